"""NumPy and Arrow tools that know nothing of survival."""
