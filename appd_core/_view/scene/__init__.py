"""The terms in which every picture is described: its parts, colours and labels, and the viewer's choices."""
