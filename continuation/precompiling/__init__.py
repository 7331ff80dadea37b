"""Compiling the engine before it is called: on all cores at a first run, and into a wheel."""
