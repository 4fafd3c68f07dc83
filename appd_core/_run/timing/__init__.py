"""This package says what is done to a run on its way, and when."""
