"""What the answers mean: who pays, which price moves, and why."""
