"""The engines for polars frames and scans, and the estimators as polars expressions."""
