"""Candidate links, and the index that each gives."""
