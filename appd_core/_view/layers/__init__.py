"""This package draws a population in its state space."""
