"""Open files of any supported format as a table in DuckDB."""
