"""How a dashboard's scenario is changed, undone and described to the browser."""
