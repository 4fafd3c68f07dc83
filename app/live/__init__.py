"""This package has the real-time runs on a shared thread pool, their history, and child processes."""
