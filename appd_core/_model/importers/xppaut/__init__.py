"""Read XPPAUT's files."""
