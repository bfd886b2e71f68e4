"""Time Kaplan-Meier on a Parquet file of a billion rows, and measure its peak memory."""

import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import duckdb
import polars as pl
from pyarrow.parquet import ParquetWriter

import survsql
from benchmarks.contenders import curve_digest
from benchmarks.data import ROWS, Shape, generate
from benchmarks.harness import Case, check_agreement, measure, print_table

SIZE = 1_000_000_000
SHAPE = Shape(whole_days=True, strata=1_000)


def scale() -> None:
    """Time whole days in 1,000 strata, beside each engine's bare GROUP BY of the same file."""
    header = ["route", "seconds", "bare GROUP BY", "peak of the process"]
    print_table("A billion rows", header, _rows())


def _rows() -> Iterator[list[str]]:
    batch = generate(SHAPE, ROWS).to_arrow()
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "rows.parquet"
        with ParquetWriter(path, batch.schema) as writer:
            for _ in range(SIZE // ROWS):
                writer.write_table(batch, row_group_size=250_000)
        ours: dict[str, Any] = {}
        for route, case in (("DuckDB macro", _duckdb), ("polars scan", _polars), ("path", _path)):
            ours[route] = full = measure(case, path, False, time_out=900)
            bare = None if case is _path else measure(case, path, True, time_out=900)
            assert full is not None
            floor = f"{bare.seconds:.0f}" if bare else ""
            yield [route, f"{full.seconds:.0f}", floor, f"{full.peak_bytes / 1e6:,.0f} MB"]
        check_agreement(ours)


def _path(path: Path, _bare: bool) -> Case:
    return Case(lambda: survsql.kaplan_meier(path, "t", "e", by="g"), curve_digest)


def _duckdb(path: Path, bare: bool) -> Case:
    con = duckdb.connect()
    con.execute("SET enable_progress_bar = false")
    survsql.register(con)
    query = f"FROM kaplan_meier('{path}', t, e, by := ['g'])"
    if bare:
        query = f"SELECT g, t, count(*), sum(e::INT)::BIGINT FROM '{path}' GROUP BY ALL"
    return Case(lambda: con.sql(query).to_arrow_table(), None if bare else curve_digest)


def _polars(path: Path, bare: bool) -> Case:
    rows = pl.scan_parquet(path)
    if bare:
        query = rows.group_by("g", "t").agg(pl.len(), pl.col("e").sum())
    else:
        query = survsql.kaplan_meier(rows, "t", "e", by="g")
    return Case(lambda: query.collect(engine="streaming"), None if bare else curve_digest)
