"""This package defines what every picture is made of: layers, colours, labels and the viewer's choices."""
