"""Time forecasts, lifetime values and recent events beside Kaplan-Meier on the same rows."""

from collections.abc import Iterator
from datetime import date
from functools import partial
from typing import Any

import polars as pl

import survsql
from benchmarks.data import ROWS, SHAPES, Shape, generate
from benchmarks.harness import best_of, print_table

_FORECAST = {"horizons": [30, 90, 365], "tail": "exponential"}
_CALLS: dict[str, dict[str, Any]] = {
    "forecast_events": _FORECAST,
    "lifetime_value": {"value": "price", "tau": 730},
}


def forecasts(rows: int = ROWS) -> None:
    """Print the tables. A forecast has three horizons and an exponential tail."""
    header = ["call", "shape", "seconds", "times Kaplan-Meier"]
    print_table(f"Forecasts from {rows:,} rows", header, _beside_curves(rows))
    header = ["strata", "`kaplan_meier`", "`recent_events`", "with `windows=12`"]
    print_table(f"Seconds from the dates of {rows // 10:,} rows", header, _from_dates(rows // 10))


def _beside_curves(rows: int) -> Iterator[list[object]]:
    for shape in SHAPES:
        data = generate(shape, rows).with_columns(price=1.0 + pl.int_range(pl.len()) % 3)
        given = {"data": data, "time": "t", "event": "e", "by": "g"}
        curves = best_of(partial(survsql.kaplan_meier, **given))
        for name, options in _CALLS.items():
            ours = best_of(partial(getattr(survsql, name), **given, **options))
            yield [f"`{name}`", shape, f"{ours:.3f}", f"{ours / curves:.1f}x"]


def _from_dates(rows: int) -> Iterator[list[str]]:
    as_of = date(2025, 6, 30)
    for strata in (1, 1_000):
        started = as_of - pl.duration(days=pl.int_range(pl.len()) % 1_499)
        data = generate(Shape(True, strata), rows).with_columns(started=started)
        data = data.with_columns(ended=pl.col("started") + pl.duration(days="t"))
        step = survsql.steps.durations("started", "ended", as_of=as_of)
        calls = [
            partial(survsql.kaplan_meier, data, step, by="g"),
            *(partial(survsql.recent_events, data, step, by="g", windows=n) for n in (1, 12)),
        ]
        yield [f"{strata:,}", *(f"{best_of(call):.2f}" for call in calls)]
