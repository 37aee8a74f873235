"""The region method for quadratic costs, under which prices are affine in the shift on each region."""
