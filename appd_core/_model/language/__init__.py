"""Parse the expressions in which a model is written, and bring them to a normal form."""
