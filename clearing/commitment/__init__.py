"""Making a schedule: windows in turn, and in each a search for the cheapest statuses."""
