"""Measure the reading of users' files."""
