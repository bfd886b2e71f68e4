"""Curves say what share lasts beyond each time, and how the hazard changes."""
