"""Time a preparing step and an estimator in one call, beside the same job in two calls."""

import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import duckdb
import polars as pl

import survsql
from benchmarks.data import ROWS
from benchmarks.harness import Case, check_agreement, measure, print_table

# Each customer has five contracts of 30 days, and the last of them may still be open.
_CONTRACTS = """
    SELECT range // 5 AS customer, (hash(range // 5) % 100)::INT AS plan, started,
        CASE WHEN range % 5 < 4 OR hash(range) % 2 = 0 THEN started + 30 END AS ended
    FROM (SELECT *, DATE '2022-01-01' + (hash(range // 5) % 700 + range % 5 * 30)::INT AS started
        FROM range({rows}))"""
_COLUMNS = {"durations": ("started", "ended"), "stitched_spells": ("customer", "started", "ended")}
_CALENDAR = {"unit": "month", "calendar": True}
_CASES: list[tuple[str, dict[str, Any], str, int]] = [
    ("durations", {}, "frame", ROWS),
    ("durations", {}, "path", ROWS),
    ("durations", {}, "scan", ROWS),
    ("durations", {}, "scan", 10 * ROWS),
    ("durations", _CALENDAR, "scan", 10 * ROWS),
    ("stitched_spells", {}, "frame", ROWS),
    ("stitched_spells", {}, "path", ROWS),
]


def one_call() -> None:
    """Time Kaplan-Meier by plan from dates. The benchmark stops if the two ways disagree."""
    header = ["step", "data", "rows", "one call", "two calls"]
    print_table("Seconds and added memory, from dates to curves", header, _rows())


def _rows() -> Iterator[list[str]]:
    with tempfile.TemporaryDirectory() as folder, duckdb.connect() as con:
        con.execute("SET enable_progress_bar = false")
        for step, options, data, rows in _CASES:
            if not (path := Path(folder) / f"{rows}.parquet").exists():
                con.sql(_CONTRACTS.format(rows=rows)).write_parquet(str(path))
            taken = {
                way: measure(_case, way, step, options, data, path, time_out=120)
                for way in ("one", "two")
            }
            check_agreement(taken)
            shown = (f"{m.seconds:.2f}, {m.extra_bytes / 1e6:,.0f} MB" for m in taken.values() if m)
            yield [step + ", calendar" * bool(options), data, f"{rows // 10**6}M", *shown]


def _case(way: str, step: str, options: dict[str, Any], kind: str, path: Path) -> Case:
    readers = {"frame": pl.read_parquet, "scan": pl.scan_parquet, "path": Path}
    data, given = readers[kind](path), {"as_of": "2024-01-01", **options}

    def in_one_call() -> pl.DataFrame:
        time = getattr(survsql.steps, step)(*_COLUMNS[step], **given)
        return survsql.kaplan_meier(data, time, by="plan").lazy().collect()

    def in_two_calls() -> pl.DataFrame:
        kept = {} if step == "durations" else {"keep": "plan"}
        rows = getattr(survsql, step)(data, *_COLUMNS[step], **given, **kept)
        return survsql.kaplan_meier(rows, "duration", "event", by="plan").lazy().collect()

    return Case(in_one_call if way == "one" else in_two_calls, lambda c: c["survival"].sum())
