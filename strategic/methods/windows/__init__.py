"""The region engines' planners: the best plan of a window from all regions of its periods."""
