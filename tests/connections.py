"""Open and tidy the DuckDB connections that the tests use."""

import duckdb

import survsql
from survsql.sql.dialects import DUCKDB

# A user may have changed these defaults, and no result may depend on them.
CONTRARY_SETTINGS = """SET default_order = 'DESC'; SET default_null_order = 'NULLS_FIRST';
    SET integer_division = true; SET ieee_floating_point_ops = false"""


def registered_connection():
    refuse_bare_table_names(con := duckdb.connect())
    survsql.register(con)
    return con


def refuse_bare_table_names(con):
    """Require quotes around a macro's table, as DuckDB 2.1 will, if this release can."""
    setting = "table_function_identifier_conversion"
    if con.sql(f"FROM duckdb_settings() WHERE name = '{setting}'").fetchall():
        con.execute(f"SET {setting} = 'DISABLE_IMPLICIT_STRING'")


def drop_tables_and_views(con):
    listed = """SELECT 'VIEW', database_name, view_name FROM duckdb_views() WHERE NOT internal
        UNION ALL SELECT 'TABLE', database_name, table_name FROM duckdb_tables()"""
    for kind, database, name in con.execute(listed).fetchall():
        con.execute(f"DROP {kind} {database}.main.{DUCKDB.quote(name)}")
