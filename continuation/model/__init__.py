"""A model as users give it: its equations checked, its numbers, and its conservation laws."""
