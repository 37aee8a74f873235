"""Proving an index: facets from above, affine decision rules from below, and the MILP."""
