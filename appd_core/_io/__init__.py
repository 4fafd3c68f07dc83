"""Datasets to and from NetCDF, tables of cells, and particle files."""
