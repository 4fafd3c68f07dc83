"""One run through time: its model, its changes and its result."""
