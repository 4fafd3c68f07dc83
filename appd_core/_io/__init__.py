"""Datasets to and from NetCDF, tables of cells and of recordings, particle files, and the files of networks."""
