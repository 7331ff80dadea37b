"""Models whose equations are written once, with an index."""
