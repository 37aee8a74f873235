"""Many hours: their chunks, their sums and their check by KKT."""
