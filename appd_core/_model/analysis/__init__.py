"""What follows from a model's equations, such as their singularities, and how they are typeset."""
