"""Links and lessons, which write a scenario as text."""
