"""This package implements the `appd` command."""
