"""Files, to and from a case. A folder for each format."""
