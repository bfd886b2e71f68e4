"""Kaplan-Meier cases for survsql and its peers, each with its data already in memory.

A case's digest is one number by which results are compared. Here it is the sum, over all strata, of
each fall of the curve times its time. Whether two times that differ by rounding are merged then
makes no difference.
"""

import os
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import duckdb
import numpy as np
import polars as pl

import survsql
from benchmarks.data import ROWS, Shape, generate
from benchmarks.harness import Case
from survsql import loops


def connect(frame: pl.DataFrame) -> duckdb.DuckDBPyConnection:
    """Return a registered DuckDB connection that holds the frame as the table `rows`."""
    con = duckdb.connect()
    con.execute("SET enable_progress_bar = false")
    con.from_arrow(frame.to_arrow()).create("rows")
    survsql.register(con)
    con.sql("SELECT kaplan_meier(1)").fetchall()  # The first UDF call imports modules.
    return con


def falls_digest(time: Any, survival: Any) -> float:
    """Return the digest of one curve, given as arrays."""
    return float(-np.diff(np.ravel(survival), prepend=1.0) @ np.asarray(time))


def curve_digest(curves: Any) -> float:
    """Return the digest of a table of curves."""
    curves = pl.DataFrame(curves)
    before = pl.col("survival").shift(fill_value=1.0)
    fall = (before.over("g") if "g" in curves.columns else before) - pl.col("survival")
    return float(curves.select((fall * pl.col("time")).sum()).item())


def polars_frame(shape: Shape, at: list[int] | None = None) -> Case:
    frame = generate(shape, ROWS)
    by = "g" if shape.strata > 1 else None
    survsql.kaplan_meier(frame.head(), "t")
    return Case(
        lambda: survsql.kaplan_meier(frame, "t", "e", by=by, at=at),
        curve_digest,
        int(frame.estimated_size()),
    )


def table_macro(shape: Shape, at: list[int] | None = None) -> Case:
    frame = generate(shape, ROWS)
    con = connect(frame)
    named = f"by := {['g'] if shape.strata > 1 else []}" + (f", at := {at}" if at else "")
    query = f"FROM kaplan_meier('rows', t, e, {named})"
    return Case(lambda: con.sql(query).to_arrow_table(), curve_digest, int(frame.estimated_size()))


def without_loops(prepare: Callable[..., Case], *arguments: Any) -> Case:
    """Prepare a case as an install with no compiler would run it. The process must be new."""
    os.environ["SURVSQL_LOOPS"] = "numpy"
    assert not loops.in_use()
    return prepare(*arguments)


def numpy_sort(shape: Shape) -> Case:
    return Case(partial(np.sort, generate(shape, ROWS)["t"].to_numpy()))


def duckdb_floor(shape: Shape) -> Case:
    """Time the least work that DuckDB could do: one GROUP BY."""
    con = connect(generate(shape, ROWS))
    query = "SELECT g, t, count(*), sum(e::INT)::BIGINT FROM rows GROUP BY ALL"
    return Case(lambda: con.sql(query).to_arrow_table())


def per_stratum(
    frame: pl.DataFrame, fit: Callable[..., Any], *columns: str
) -> Callable[[], list[Any]]:
    """Return a function that calls `fit` on each stratum, since peers fit one curve at a time.

    It splits the rows by one sort, which is quicker than pandas' groupby.
    """
    stratum, arrays = frame["g"].to_numpy(), [frame[name].to_numpy() for name in columns]

    def run() -> list[Any]:
        if not stratum.any():
            return [fit(*arrays)]
        order = np.argsort(stratum)
        cuts = np.flatnonzero(np.diff(stratum[order])) + 1
        return list(map(fit, *(np.split(array[order], cuts) for array in arrays)))

    return run


def statsmodels(shape: Shape) -> Case:
    from statsmodels.duration.survfunc import SurvfuncRight

    warnings.simplefilter("ignore")
    run = per_stratum(generate(shape, ROWS), SurvfuncRight, "t", "e")
    return Case(run, lambda fits: sum(falls_digest(f.surv_times, f.surv_prob) for f in fits))


def lifelines(shape: Shape) -> Case:
    from lifelines import KaplanMeierFitter

    def digest(fits: list[Any]) -> float:
        return sum(falls_digest(fit.timeline, fit.survival_function_) for fit in fits)

    return Case(
        per_stratum(generate(shape, ROWS), lambda t, e: KaplanMeierFitter().fit(t, e), "t", "e"),
        digest,
    )


def polars_ds(shape: Shape) -> Case:
    """Time polars-ds, which gives the curve alone, with no variance or interval."""
    import polars_ds

    warnings.simplefilter("ignore")
    frame = generate(shape, ROWS).cast({"t": pl.Float64})  # It refuses integer times.
    curve = polars_ds.query_kaplan_meier_prob("e", "t").alias("curve")

    def digest(result: pl.DataFrame) -> float:
        rows = (result.explode("curve") if shape.strata > 1 else result).unnest("curve")
        return curve_digest(rows.rename({"t": "time", "prob": "survival"}))

    if shape.strata == 1:
        return Case(lambda: frame.select(curve), digest)
    return Case(lambda: frame.group_by("g").agg(curve), digest)


PEERS = {"statsmodels": statsmodels, "lifelines": lifelines, "polars-ds": polars_ds}
