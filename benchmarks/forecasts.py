"""Time forecasts and lifetime values beside Kaplan-Meier on the same rows."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import polars as pl

import survsql
from benchmarks.data import ROWS, SHAPES, generate
from benchmarks.harness import best_of, print_table

_FORECAST = {"horizons": [30, 90, 365], "tail": "exponential"}
_CALLS: dict[str, dict[str, Any]] = {
    "forecast_events": _FORECAST,
    "lifetime_value": {"value": "price", "tau": 730},
}


def forecasts(rows: int = ROWS) -> None:
    """Print the table. A forecast has three horizons and an exponential tail."""
    header = ["call", "shape", "seconds", "times Kaplan-Meier"]
    print_table(f"Forecasts from {rows:,} rows", header, _beside_curves(rows))


def _beside_curves(rows: int) -> Iterator[list[object]]:
    for shape in SHAPES:
        data = generate(shape, rows).with_columns(price=1.0 + pl.int_range(pl.len()) % 3)
        given = {"data": data, "time": "t", "event": "e", "by": "g"}
        curves = best_of(partial(survsql.kaplan_meier, **given))
        for name, options in _CALLS.items():
            ours = best_of(partial(getattr(survsql, name), **given, **options))
            yield [f"`{name}`", shape, f"{ours:.3f}", f"{ours / curves:.1f}x"]
