"""Explain, in the terms of the model file, why a run blew up or why its spreads make it doubtful."""
