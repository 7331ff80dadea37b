"""Linear algebra: decompositions, eigenvalues, and the linearisation of a model at one point."""
