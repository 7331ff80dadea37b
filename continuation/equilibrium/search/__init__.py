"""The search for all equilibria, by Newton's method from many starts."""
