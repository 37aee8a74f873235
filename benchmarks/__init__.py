"""Speed, memory and agreement, measured beside other tools. Run `python -m benchmarks --help`."""
