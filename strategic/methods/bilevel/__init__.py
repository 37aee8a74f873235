"""Single-level reformulations (MPEC) of the bilevel problem in Pyomo, derived from the market program.

They check the region method.
"""
