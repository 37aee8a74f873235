"""MATPOWER's case files, and PGLib's."""
