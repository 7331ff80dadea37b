"""Equilibria in one parameter: their branches, folds, Hopf points and branch points."""
