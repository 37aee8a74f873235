"""Models with integers, SOS1 sets or products: written in Pyomo, and solved by HiGHS, SCIP or Gurobi."""
