"""Each function here calls an estimator on one surface, and returns a polars frame."""

import re
import tempfile
from pathlib import Path

import polars as pl

import survsql
from survsql.calls.call import as_tuple
from survsql.estimators import FUNCTIONS
from survsql.sql.dialects import DUCKDB
from tests.command import invoke
from tests.optional import needs


def eager(_con, name, rows, **given):
    return getattr(survsql, name)(rows, **given)


def lazy(_con, name, rows, **given):
    return getattr(survsql, name)(rows.lazy(), **given).collect()


def arrow(_con, name, rows, **given):
    return pl.from_arrow(getattr(survsql, name)(rows.to_arrow(), **given))


def stream(_con, name, rows, **given):
    return pl.from_arrow(getattr(survsql, name)(rows.to_arrow().to_reader(50), **given))


def pandas(_con, name, rows, **given):
    frame = rows.to_arrow().to_pandas(types_mapper=needs("pandas").ArrowDtype)
    result = getattr(survsql, name)(frame, **given)
    text = {
        column: pl.String for column in ("arm", "reference", "cause", "term") if column in result
    }
    dates = {each.name: pl.Date for each in FUNCTIONS[name].columns if each.kind == "date"}
    return pl.from_pandas(result).cast(text | dates)


def relation(con, name, rows, **given):
    return getattr(survsql, name)(con.from_arrow(rows.to_arrow()), **given).pl()


def path(_con, name, rows, **given):
    with tempfile.TemporaryDirectory() as folder:
        rows.write_parquet(file := Path(folder) / "rows.parquet")
        return getattr(survsql, name)(file, **given)


def cli(_con, name, rows, **given):
    with tempfile.TemporaryDirectory() as folder:
        rows.write_parquet(file := Path(folder) / "rows.parquet")
        words = [name.replace("_", "-"), str(file), "-o", output := f"{folder}/result.parquet"]
        for key, values in given.items():
            flag = f"--{key.replace('_', '-')}"
            words += [flag] if values is True else [f"{flag}={value}" for value in as_tuple(values)]
        invoke(*words)
        return pl.read_parquet(output)


def expression(_con, name, rows, by=None, **given):
    return _grouped(rows, by, getattr(survsql.expr, name)(**given))


def namespace(_con, name, rows, time, by=None, **given):
    return _grouped(rows, by, getattr(pl.nth(rows.columns.index(time)).surv, name)(**given))


def table_macro(con, name, rows, by=None, **given):
    con.register("input_rows", rows.to_arrow())
    strata = literal(list(as_tuple(by)))
    return con.sql(f"FROM {name}('input_rows', {_sql(name, given)}, by := {strata})").pl()


def aggregate(con, name, rows, by=None, **given):
    con.register("input_rows", rows.to_arrow())
    strata = "".join(f"{DUCKDB.quote(column)}, " for column in as_tuple(by))
    order = f"ORDER BY {strata.rstrip(', ')}" if by else ""
    call = f"{name}({_sql(name, given, in_aggregate=True)})"
    grouped = f"SELECT {strata} {call} AS z FROM input_rows GROUP BY ALL {order}"
    return con.sql(
        f"SELECT {strata} unnest(z, recursive := true) FROM ({grouped}) WHERE z IS NOT NULL"
    ).pl()


ONE_GROUP_AT_A_TIME = [expression, namespace, aggregate]
SQL = [table_macro, aggregate]
SURFACES = [
    eager,
    lazy,
    arrow,
    pandas,
    relation,
    stream,
    path,
    cli,
    table_macro,
    *ONE_GROUP_AT_A_TIME,
]


def _grouped(rows, by, estimate):
    strata = [pl.nth(rows.columns.index(column)) for column in as_tuple(by)]
    if strata:
        result = (
            rows.group_by(strata).agg(z=estimate).sort(pl.nth(range(len(strata))), nulls_last=True)
        )
    else:
        result = rows.select(z=estimate)
    if result["z"].dtype == pl.List:
        result = result.filter(pl.col("z").list.len() > 0).explode("z")
    return result.filter(pl.col("z").is_not_null()).unnest("z")


def _sql(name, given, in_aggregate=False):
    shapes = {argument.name: argument.shape for argument in FUNCTIONS[name].arguments()}

    def written(key, value):
        if key == "covariates" and in_aggregate:
            return f"struct_pack({', '.join(map(DUCKDB.quote, as_tuple(value)))})"
        is_column = shapes[key].startswith("column") and key != "covariates"
        return DUCKDB.quote(value) if is_column else literal(value)

    return ", ".join(f'"{key}" := {written(key, value)}' for key, value in given.items())


def literal(value):
    if isinstance(value, list):
        return f"[{', '.join(map(literal, value))}]"
    return (
        DUCKDB.string(value) if isinstance(value, str) else "NULL" if value is None else str(value)
    )


def spelt_for(surface, pattern):
    """Respell the Python arguments in a message's pattern as the surface spells them."""
    if surface not in SQL:
        return pattern
    pattern = re.sub("event_value(=2.*)?", "status = 2", pattern)
    return pattern.replace("censored=None", "censored=NULL").replace("censored=", "censored := ")
