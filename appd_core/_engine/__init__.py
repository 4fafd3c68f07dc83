"""One step of a population."""
