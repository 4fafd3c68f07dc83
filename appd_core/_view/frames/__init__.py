"""This package composes frames of plain arrays, which the page and the exported pictures both paint."""
