"""The consumer: its sites, its options and the shifts open to it."""
