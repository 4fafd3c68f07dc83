"""Many runs at once: sweeps, and the instruments."""
