"""polars frames, scans and expressions."""
