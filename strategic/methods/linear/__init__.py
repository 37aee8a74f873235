"""The region method: a compiled search over the pieces of the system cost."""
