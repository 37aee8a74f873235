"""The cases that come with gridshift."""
