"""Results in words and formatted tables, for the terminal and the reports alike."""
