"""Pictures, movies and tables of a run."""
