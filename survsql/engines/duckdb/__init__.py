"""DuckDB relations and macros."""
