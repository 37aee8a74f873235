"""gridshift's own format: a table for each kind of participant."""
