"""The options of the command line: one list for each object that they build."""
