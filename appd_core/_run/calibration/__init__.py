"""Choose the settings that a model file leaves out, from short runs of a few cells."""
