"""Proofs by interval arithmetic. They need python-flint, which is an extra."""
