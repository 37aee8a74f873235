"""The policies: each is a name and the objectives that it minimises in turn."""
