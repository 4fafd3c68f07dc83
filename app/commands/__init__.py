"""The commands that the browser may give."""
