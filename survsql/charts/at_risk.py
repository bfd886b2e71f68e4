"""Work out the numbers at risk that are shown under a curve, at the ticks of its time axis."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import polars as pl

from survsql.charts.coverage import Coverage


class AtRisk(NamedTuple):
    """The ticks of the time axis, and a table with the columns series, time and n_risk."""

    ticks: list[float]
    counts: pl.DataFrame


def numbers_at_risk(
    points: pl.DataFrame, ticks: int, coverage: Coverage, shown: Sequence[float] | None
) -> AtRisk:
    """Choose about `ticks` times in the range `shown`, and find each curve's number at risk.

    Between two rows the number is known only if nobody enters or leaves unseen there. So if the
    rows do not hold every exit, the ticks are taken from the rows' own times.
    """
    n_risk = pl.col("n_risk")
    left, rounding = n_risk - pl.col("n_event") - pl.col("n_censor"), 1e-9 * n_risk.max()
    times = points["time"].unique().sort()
    start, end = shown or (0.0, times[-1])
    chosen = _round_ticks(start, end, ticks)
    if not coverage.every_exit:
        chosen = []
        for time in times.filter(times.is_between(start, end)):
            if not chosen or time - chosen[-1] >= (end - start) / (2 * ticks):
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
    is_near = next_exit - time <= (end - start) / ticks / 4
    counts = counts.filter(is_exact | (is_near & (next_exit <= end))).select(
        "series", pl.when(is_exact).then(time).otherwise(next_exit), n_risk
    )
    return AtRisk(chosen, counts.drop_nulls())


def _round_ticks(start: float, end: float, most: int) -> list[float]:
    """Return round times that cut the range into at most `most` steps."""
    if (span := end - start) <= 0:
        return [0.0]
    magnitude = 10.0 ** math.floor(math.log10(span / most))
    step = next(
        m * magnitude for m in (1, 2, 2.5, 5, 10) if m * magnitude * most >= span * (1 - 1e-9)
    )
    places = range(math.ceil(max(start, 0) / step - 1e-9), int(end / step + 1e-9) + 1)
    return [float(f"{place * step:.12g}") for place in places]
