"""Checks of a result that do not share the blind spots of its search."""
