"""Each way here runs a preparing step on one engine, and returns a polars frame."""

from datetime import date, timedelta

import polars as pl

import survsql
from survsql.sql.dialects import DUCKDB
from tests.optional import needs


def day(number):
    return None if number is None else date(2025, 1, 1) + timedelta(number)


def in_macro(con, name, rows, *columns, **options):
    def literal(value, key=None):
        if isinstance(value, list):
            return f"[{', '.join(map(literal, value))}]"
        if isinstance(value, str):
            is_column = key in ("observed_from", "event", "age") and value in rows.columns
            return DUCKDB.quote(value) if is_column else DUCKDB.string(value)
        if isinstance(value, timedelta):
            return f"INTERVAL {value.total_seconds():.0f} SECONDS"
        return f"DATE '{value}'" if isinstance(value, date) else str(value)

    con.register("input_rows", rows.to_arrow())
    named = ", ".join(f'"{key}" := {literal(value, key)}' for key, value in options.items())
    return con.sql(
        f"FROM {name}('input_rows', {', '.join(map(DUCKDB.quote, columns))}, {named})"
    ).pl()


def converted(into, back):
    return lambda con, name, rows, *columns, **options: back(
        getattr(survsql, name)(into(con, rows), *columns, **options)
    )


def stored(con, rows):
    con.register("input_rows", rows.to_arrow())
    return con.execute("CREATE OR REPLACE TABLE kept AS FROM input_rows").table("kept")


def on_server(server):
    if server.dialect == "spark":
        return converted(
            lambda _, rows: server.frame(rows), lambda out: pl.from_arrow(out.toArrow())
        )
    return converted(
        lambda _, rows: survsql.Postgres(server.connection, server.load(rows)), lambda out: out
    )


WAYS = {
    "polars": converted(lambda _, rows: rows, lambda result: result),
    "lazy": converted(lambda _, rows: rows.lazy(), pl.LazyFrame.collect),
    "arrow": converted(lambda _, rows: rows.to_arrow(), pl.from_arrow),
    "pandas": converted(
        lambda _, rows: needs("pandas") and rows.to_pandas(use_pyarrow_extension_array=True),
        pl.from_pandas,
    ),
    "stream": converted(lambda _, rows: rows.to_arrow().to_reader(2), pl.from_arrow),
    "relation": converted(
        lambda con, rows: con.from_arrow(rows.to_arrow()), lambda result: result.pl()
    ),
    "table": converted(stored, lambda result: result.pl()),
    "macro": in_macro,
}
ENGINES = [*WAYS, "postgres", "spark"]
