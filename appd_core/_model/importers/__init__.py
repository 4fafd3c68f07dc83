"""Read a single cell from an XPPAUT or SBML file, and write it as a model file of a population."""
