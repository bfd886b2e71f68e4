"""Comparisons say whether arms differ, and by how much."""
