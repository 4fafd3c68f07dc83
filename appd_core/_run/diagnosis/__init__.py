"""Explain, in the terms of the model file, why a run blew up, why its spreads make it doubtful, or why it is slow."""
