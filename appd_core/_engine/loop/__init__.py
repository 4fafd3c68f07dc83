"""Start a run, and take all its groups through time on several threads."""
