"""Many hours that nothing couples, which share their facets and rules."""
