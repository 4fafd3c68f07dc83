"""From a model to machine code, and the cache that keeps it."""
