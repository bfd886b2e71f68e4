"""Infer how much of a curve a result's rows hold, since `at` or a filter can leave some out."""

from typing import NamedTuple

import polars as pl


class Coverage(NamedTuple):
    """How much of a curve its rows hold.

    Attributes:
        every_exit: Whether every exit time between the first and last row has a row.
        from_origin: Whether the curve may be drawn from time 0, because its start was not cut off.
    """

    every_exit: bool
    from_origin: bool


def coverage(points: pl.DataFrame, is_hazard: bool) -> Coverage:
    """Infer the coverage of survival or cumulative hazard curves.

    No row is missing before a row if that row's own exits explain the whole change in the curve.
    """
    from scipy.special import digamma

    n_risk, events = pl.col("n_risk"), pl.col("n_event")
    exits = events + pl.col("n_censor")
    hazard = pl.col("value") if is_hazard else -pl.col("value").log()
    step = hazard - hazard.shift(fill_value=0.0).over("series")
    n, d = points["n_risk"].to_numpy(), points["n_event"].to_numpy()
    # These are the steps in the hazard by Nelson-Aalen, by Fleming and Harrington's correction for
    # ties, and by Kaplan-Meier.
    steps = (
        events / n_risk,
        pl.lit(digamma(n + 1) - digamma(n - d + 1)),
        -(-events / n_risk).log1p(),
    )
    explained = pl.any_horizontal(
        hazard.is_infinite() & (step.is_nan() | (events == n_risk)),  # The curve is at 0.
        *((step - own).abs() / (1 + hazard) < 1e-13 for own in steps),
        # This test still works if the result was rounded.
        (n_risk - exits).shift().over("series") == n_risk,
    )
    rows = points.select(
        follows=explained.fill_null(False) & (exits > 0),
        is_first=pl.col("series").is_first_distinct(),
        has_events=events > 0,
    )
    if rows["follows"].all():
        return Coverage(every_exit=True, from_origin=True)
    later = rows.filter(~pl.col("is_first"))
    start_is_cut_off = later["follows"].all() and later["has_events"].any()
    return Coverage(every_exit=start_is_cut_off, from_origin=not start_is_cut_off)


def of_incidence(points: pl.DataFrame, is_by_cause: bool) -> tuple[pl.DataFrame, Coverage]:
    """Return the points of cumulative incidence curves with n_censor added, and their coverage.

    n_censor counts the exits other than a curve's own events. It is 0 if anyone seems to enter
    late.
    """
    n_risk, events, curve = pl.col("n_risk"), pl.col("n_event"), ("series", "cause")
    stratum = () if is_by_cause else ("series",)
    step = pl.col("value") - pl.col("value").shift(fill_value=0.0).over(curve)
    still_there = 1 - (pl.col("value") - pl.col("step")).sum().over(*stratum, "time")
    fall = n_risk - n_risk.shift(-1, fill_value=0.0)
    points = points.with_columns(
        step=step,
        n_censor=pl.when((fall >= events).all()).then(fall - events).otherwise(0.0).over(curve),
    )
    follows = ((pl.col("step") - still_there * events / n_risk).abs() < 1e-12).fill_null(False)
    return points, Coverage(every_exit=points.select(follows.all()).item(), from_origin=True)
