"""Tools for writing SQL: dialects, literals, and descriptions of tables in an SQL engine."""
