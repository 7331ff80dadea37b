"""A model as the numerical code uses it, with dense or sparse matrices."""
