"""The plots of a run over time."""
