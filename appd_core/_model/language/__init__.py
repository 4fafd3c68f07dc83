"""Parse the expressions in which a model is written, bring them to a normal form, and know the units of time."""
