"""Quantities, or a whole diagram, for each of many sets of parameters."""
