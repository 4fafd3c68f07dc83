"""These benchmarks measure speed, error and memory: see `python -m benchmarks --help`."""
