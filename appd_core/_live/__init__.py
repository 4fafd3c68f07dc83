"""A run that goes on in the background, and the frames that show it."""
