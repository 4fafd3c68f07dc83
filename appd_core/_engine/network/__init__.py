"""The exchange of population numbers between a network's nodes."""
