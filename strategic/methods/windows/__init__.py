"""Planning several periods at once, and the policies that chase low CO2."""
