"""The next-generation matrix, and R0 along the disease-free branches."""
