"""Read the tables of a model file, and check them."""
