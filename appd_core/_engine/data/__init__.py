"""The records and arrays on which all parts of the engine work."""
