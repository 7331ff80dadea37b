"""Periodic orbits in one parameter, by collocation."""
