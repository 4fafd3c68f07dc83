"""This package keeps a run with its recent records, from which frames are drawn."""
