"""Means say how long a subject lasts on average, and how much time is left."""
