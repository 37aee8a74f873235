"""The best set of links, and the best split of a budget, each with bounds for all choices."""
