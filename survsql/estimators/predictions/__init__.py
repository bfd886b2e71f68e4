"""Fit a model that can be kept, and score rows with it."""
