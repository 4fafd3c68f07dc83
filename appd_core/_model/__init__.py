"""Read, check, simplify and typeset a model's description."""
