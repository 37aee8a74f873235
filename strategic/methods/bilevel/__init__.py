"""Single-level reformulations in Pyomo, derived from the market program. They check the region method."""
