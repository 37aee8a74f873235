"""The market's equations: a file for each kind of participant, and the program that they fill."""
