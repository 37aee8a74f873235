"""What commands put out: text, JSON, progress, files and exit codes."""
