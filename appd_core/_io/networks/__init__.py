"""Read the numbers of a network from files."""
