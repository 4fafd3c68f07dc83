"""A run with its recent traces, from which frames are drawn."""
