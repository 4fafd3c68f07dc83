"""What a model says: reading, checking, simplifying and typesetting it."""
