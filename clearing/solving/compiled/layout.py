"""The rows of a dense program's `vectors`, each of which has an entry for every column and then for every row.

They are one array, so that compiled code takes them as one argument, and a slice cuts all four alike.
"""

COST, CURVATURE, LOWER, UPPER = range(4)
BOUNDS = slice(LOWER, UPPER + 1)
