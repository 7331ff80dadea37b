"""Models from Python functions."""
