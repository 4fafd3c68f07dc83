"""A threshold at which a cell fires and is reset."""
