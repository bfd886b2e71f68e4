"""DuckDB's relations, its registered macros, and the macros stored in its files."""
