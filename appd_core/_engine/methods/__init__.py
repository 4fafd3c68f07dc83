"""The ways to evolve a population: our tuned rules, the published ones, and a direct simulation of cells."""
