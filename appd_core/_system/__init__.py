"""What the computer offers: folders, files, cores and memory."""
