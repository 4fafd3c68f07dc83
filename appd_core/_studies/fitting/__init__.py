"""This package finds the values of parameters that give recorded traces or wanted measures."""
