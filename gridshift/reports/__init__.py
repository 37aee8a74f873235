"""One self-contained page for each kind of result folder, drawn from its stored tables."""
