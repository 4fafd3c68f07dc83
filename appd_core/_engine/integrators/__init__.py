"""Move points along the flow through one step, and control the error."""
