"""What every package keeps to: errors, notices, tolerances, size limits and display."""
