"""Lists of outages: typed tables, PSS/E's contingency files and MATPOWER's change tables."""
