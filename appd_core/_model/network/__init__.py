"""A network is copies of a model, its nodes, that are joined by weighted sums."""
