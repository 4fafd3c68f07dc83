"""Poisson input, which makes a cell jump."""
