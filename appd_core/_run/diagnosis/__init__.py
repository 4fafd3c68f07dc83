"""Explain in the model file's terms why a run blew up, is slow, or is made doubtful by its spreads or jumps."""
