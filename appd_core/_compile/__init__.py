"""Compile a model and the engine to machine code, and cache that code on disk."""
