"""The numbers at risk that stand under a curve, at the ticks of its time axis."""

import math
from typing import NamedTuple

import polars as pl

from survsql.charts.coverage import Coverage


class AtRisk(NamedTuple):
    ticks: list[float]
    counts: pl.DataFrame  # series, time, n_risk


def numbers_at_risk(points: pl.DataFrame, ticks: int, coverage: Coverage) -> AtRisk:
    """Between two rows the number is known only if nobody enters or leaves unseen there."""
    n_risk = pl.col("n_risk")
    left, rounding = n_risk - pl.col("n_event") - pl.col("n_censor"), 1e-9 * n_risk.max()
    times = points["time"].unique().sort()
    chosen = _round_ticks(times[-1], ticks)
    if not coverage.every_exit:
        chosen = []
        for time in times:
            if not chosen or time - chosen[-1] >= times[-1] / (2 * ticks):
                chosen.append(time)
    ends = points.group_by("series", maintain_order=True).agg(
        first=pl.col("time").first(), late=pl.col("late").first(), emptied=(left <= rounding).last()
    )
    wanted = ends.join(pl.DataFrame({"time": chosen}, {"time": pl.Float64}), how="cross")
    is_steady = ((n_risk - left.shift()).abs() <= rounding).over("series")
    counts = wanted.join_asof(
        points.select("series", "time", "n_risk", next_exit="time", is_steady=is_steady),
        on="time",
        by="series",
        strategy="forward",
        tolerance=None if coverage.every_exit else 0,
        check_sortedness=False,
    )
    # Outside the rows of a filtered result, the number is not known.
    known = (pl.col("time") >= pl.col("first")) | coverage.from_origin
    past_end = pl.when(pl.col("emptied") & coverage.every_exit).then(0.0)
    counts = counts.filter(known).with_columns(n_risk.fill_null(past_end))
    # Where others entered on the way to the next exit, that exit stands in if it is near.
    time, next_exit = pl.col("time"), pl.col("next_exit")
    is_exact = pl.col("is_steady").fill_null(~pl.col("late") | next_exit.is_null())
    is_near = next_exit - time <= times[-1] / ticks / 4
    counts = counts.filter(is_exact | is_near).select(
        "series", pl.when(is_exact).then(time).otherwise(next_exit), n_risk
    )
    return AtRisk(chosen, counts.drop_nulls())


def _round_ticks(end: float, most: int) -> list[float]:
    if end <= 0:
        return [0.0]
    magnitude = 10.0 ** math.floor(math.log10(end / most))
    step = next(
        m * magnitude for m in (1, 2, 2.5, 5, 10) if m * magnitude * most >= end * (1 - 1e-9)
    )
    return [float(f"{place * step:.12g}") for place in range(int(end / step + 1e-9) + 1)]
