"""The paths and the spikes of a run's sampled cells, and statistics of spikes and traces."""
