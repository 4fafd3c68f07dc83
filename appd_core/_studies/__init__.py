"""A study is a set of runs of one model: a sweep, a bifurcation diagram, a tuning, a phase response or a fit."""
