"""Read the single cells of other programs' files, and write each as a model file of a population."""
