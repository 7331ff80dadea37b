"""Exact derivatives of results by the parameters."""
