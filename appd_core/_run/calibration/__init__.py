"""Choose what a model file leaves open, from short runs of a few cells."""
