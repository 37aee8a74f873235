"""What several of the index's tests use."""

TIGHT = {"bus": [1, 2], "p_max": [200, 50], "cost": [10, 30]}
