"""Generate rows in random order, with Weibull lifetimes and uniform censoring to 1,500 days."""

from typing import NamedTuple

import numpy as np
import polars as pl

ROWS = 10_000_000


class Shape(NamedTuple):
    """The kind of data in a case: whole or continuous times, and the number of strata."""

    whole_days: bool
    strata: int

    def __str__(self) -> str:
        times = "whole days" if self.whole_days else "continuous"
        return f"{times}, {self.strata:,} {'stratum' if self.strata == 1 else 'strata'}"


SHAPES = [Shape(True, 100), Shape(True, 100_000), Shape(False, 1), Shape(False, 1_000)]


def generate(shape: Shape, rows: int, extras: bool = False) -> pl.DataFrame:
    """Return a frame with the stratum g, the time t and the event e.

    `extras` adds the columns that the variants and the other estimators read.
    """
    random = np.random.default_rng(0)
    lifetime, limit = 700 * random.weibull(1.3, rows), random.uniform(0, 1_500, rows)
    if shape.whole_days:
        lifetime, limit = np.ceil(lifetime).astype(np.int32), np.ceil(limit).astype(np.int32)
    frame = pl.DataFrame(
        {
            "g": random.integers(0, shape.strata, rows, dtype=np.int32),
            "t": np.minimum(lifetime, limit),
            "e": lifetime <= limit,
        }
    )
    if not extras:
        return frame
    return frame.with_columns(
        text=pl.format("segment {}", "g"),
        long_text=pl.format("customer segment {}", "g"),
        major=pl.col("g") // 10,
        minor=pl.col("g") % 10,
        skewed=(random.random(rows) ** 8 * shape.strata).astype(np.int32),
        w=random.uniform(0.5, 2, rows),
        start=(pl.col("t") * random.uniform(0, 0.5, rows)).cast(frame.schema["t"]),
        limit=limit,
        arm=random.integers(0, 2, rows, dtype=np.int32),
        cause=pl.col("e") * random.integers(1, 3, rows, dtype=np.int32),
    )
