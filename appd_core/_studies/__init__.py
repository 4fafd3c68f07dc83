"""Many runs at once: sweeps over parameters."""
