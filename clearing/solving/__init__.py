"""Solving a program, and checking what a solver returns."""
