"""Read SBML files. Only this folder needs libSBML."""
