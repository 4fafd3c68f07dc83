"""This package has the commands that the browser may give."""
