"""Read the numbers of a network from files, and stack its nodes' states for a saved run."""
