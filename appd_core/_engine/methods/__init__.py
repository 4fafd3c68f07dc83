"""The methods: tuned particles, the published rules, and direct simulation."""
