"""Decide which rows of a `recent_events` table are unusual enough for an alert."""

from typing import Literal

import polars as pl

# On steady data, this share of runs at most has an unusual row. It leaves a margin below 1 in 500.
FALSE_ALARMS = 0.0015


def unusual_rows(
    table: pl.DataFrame, direction: Literal["more", "fewer", "either"]
) -> pl.DataFrame:
    """Give the rows of the latest window that have more events than chance explains, or fewer.

    The strata that have a p-value share the chance of a false alarm equally, by Bonferroni's rule.
    """
    latest = table.filter(pl.col("window_end") > pl.col("window_start").max())
    n_event, expected, p_value = pl.col("n_event"), pl.col("expected"), pl.col("p_value")
    sides = {"more": n_event > expected, "fewer": n_event < expected, "either": n_event != expected}
    # A p-value is two-sided, so one direction alone takes only half of it.
    chance = p_value if direction == "either" else p_value / 2
    return latest.filter(sides[direction] & (chance * p_value.count() <= FALSE_ALARMS))
