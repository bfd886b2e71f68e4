"""Files of any format, opened as a table in DuckDB."""
