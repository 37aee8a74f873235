"""Uncertainty sets, from numbers and from files."""
