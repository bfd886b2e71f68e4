"""Work out the numbers at risk that are shown under a curve, at the ticks of its time axis."""

import math
from typing import NamedTuple

import polars as pl

from survsql.charts.coverage import Coverage
from survsql.charts.results import labels, recognise
from survsql.charts.settings import Settings
from survsql.errors import SurvsqlError

_WITH_COUNTS = ("kaplan_meier", "nelson_aalen", "nelson_aalen_survival", "cumulative_incidence")


class AtRisk(NamedTuple):
    """The ticks of the time axis, and a table with the columns series, time, n_risk and least.

    The number at risk lies from `least` to `n_risk`. They are equal unless someone entered at an
    unknown time near the tick. `least` is null if only the upper bound is known.
    """

    ticks: list[float]
    counts: pl.DataFrame


def numbers_at_risk(points: pl.DataFrame, coverage: Coverage, settings: Settings) -> AtRisk:
    """Choose the ticks, and find each curve's number at risk at them.

    If every exit has a row, then between two rows the number can only grow. So it lies between
    those who remain after the one row and those at risk at the next. If some exits have no row,
    nothing is known between rows, and the ticks are taken from the rows' own times.
    """
    start, end = settings.time_range(float(points["time"].to_numpy().max()))
    if settings.counts is not None:
        points, coverage = _given_counts(points, settings.counts), Coverage(False, True)
    times, most = points["time"].unique().sort(), max(settings.width // 70, 4)
    if settings.x_ticks is not None:
        ticks = settings.ticks_within(start, end)
    elif coverage.every_exit:
        ticks = _round_ticks(start, end, most)
    else:
        ticks = []
        for own in times.filter(times.is_between(start, end)):
            if not ticks or own - ticks[-1] >= (end - start) / (2 * most):
                ticks.append(own)
    wanted = points.select(pl.col("series").unique(maintain_order=True)).join(
        pl.DataFrame({"time": ticks}, {"time": pl.Float64}), how="cross"
    )
    if coverage.every_exit:
        return AtRisk(ticks, _between_exits(wanted, points, coverage, (end - start) / most))
    known = points.select("series", "time", "n_risk", least="n_risk")
    return AtRisk(ticks, wanted.join(known, ["series", "time"], maintain_order="left").drop_nulls())


def _between_exits(
    wanted: pl.DataFrame, points: pl.DataFrame, coverage: Coverage, step: float
) -> pl.DataFrame:
    """Bound the number at risk at each wanted time, by the rows before and after it."""
    time, n_risk, next_exit = pl.col("time"), pl.col("n_risk"), pl.col("next_exit")
    left, rounding = n_risk - pl.col("n_event") - pl.col("n_censor"), 1e-9 * n_risk.max()
    ends = points.group_by("series").agg(
        pl.first("late"), first=time.first(), emptied=(left <= rounding).last()
    )
    before = left.shift().over("series")
    least = pl.when((n_risk - before).abs() <= rounding).then(n_risk).otherwise(before)
    counts = wanted.join(ends, "series", maintain_order="left").join_asof(
        points.select("series", "time", "n_risk", next_exit="time", least=least),
        on="time",
        by="series",
        strategy="forward",
        check_sortedness=False,
    )
    # If one curve is seen to gain subjects, the others may have gained some unseen.
    grew = points.select(
        (n_risk - before.fill_null(n_risk.shift().over("series")) > rounding).any()
    )
    is_late, wait = pl.col("late") | grew.item(), pl.col("first") - time
    # Long before the first exit, or before the rows of a filtered result, little is known.
    known = (wait <= 0) | (pl.lit(coverage.from_origin) & ((wait < step) | ~is_late))
    is_exact = next_exit.is_null() | (next_exit == time) | ~is_late
    counts = counts.filter(known).with_columns(n_risk.fill_null(pl.when("emptied").then(0.0)))
    return counts.drop_nulls("n_risk").select(
        "series", "time", "n_risk", least=pl.when(is_exact).then(n_risk).otherwise("least")
    )


def _given_counts(points: pl.DataFrame, given: object) -> pl.DataFrame:
    """Read the curves' numbers at risk from the result that was given as `risk_table`."""
    table, _, strata = recognise(given, _WITH_COUNTS, "risk_table takes")
    counts = table.select("time", "n_risk").with_columns(
        series=labels([table[name] for name in strata], len(table))
    )
    drawn = points.select(pl.col("series").unique(maintain_order=True))
    if not {*drawn["series"]} <= {*counts["series"]}:
        raise SurvsqlError("risk_table must be a result for the same strata as the curves.")
    return drawn.join(counts.unique(["series", "time"]), "series", maintain_order="left")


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
