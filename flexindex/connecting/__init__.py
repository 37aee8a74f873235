"""Requests to connect: their rooms in turn, their cuts, drawn years, upgrades and payments."""
