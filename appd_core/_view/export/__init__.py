"""This package writes a run as pictures, movies and tables."""
