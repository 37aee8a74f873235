"""Tables with a row per period, and the many ways in which they say when a row is."""
