"""Sweeps and instruments on the page."""
