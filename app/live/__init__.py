"""Paced runs on a shared pool, their history, and child processes."""
