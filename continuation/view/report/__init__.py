"""The whole analysis of a model as one page."""
