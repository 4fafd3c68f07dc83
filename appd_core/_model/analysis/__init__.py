"""Derive facts from a model's equations, such as their singularities, and typeset them."""
