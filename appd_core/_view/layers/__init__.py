"""The layers that show a population in its state space."""
