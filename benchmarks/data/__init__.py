"""These benchmarks measure drives and fits."""
