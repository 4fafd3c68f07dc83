"""This package runs sweeps and instruments for the page, and sends it their results."""
