"""Explicit vector arithmetic for numba."""
