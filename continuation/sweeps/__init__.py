"""A diagram for each of many sets of parameters."""
