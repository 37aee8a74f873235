"""Proving an index: facets from above, affine rules from below, and the MILP."""
