"""Whole answers in one parameter: equilibria, cycles and the regimes between their points."""
