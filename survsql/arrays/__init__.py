"""General tools for NumPy and Arrow arrays. Nothing here is specific to survival analysis."""
