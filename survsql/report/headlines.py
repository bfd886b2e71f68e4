"""Pick the headline figures for the top of the page."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import polars as pl

from survsql.figures import figure
from survsql.report.config import HEADLINE, Config
from survsql.report.history import Limits
from survsql.report.results import Key, keyed


class Headline(NamedTuple):
    """One stratum's headline figures by name, and the limits of those that are estimates."""

    stratum: list[Any]
    figures: dict[str, float | None]
    limits: dict[str, Limits]


class Heading(NamedTuple):
    """A column of the headline table: the figure's name, its title, and how to show it."""

    figure: str
    text: str
    is_share: bool = False
    if_null: str = "—"


def headings(config: Config) -> list[Heading]:
    """Return the columns of the headline table, in order."""
    if config.has_bands:
        return [Heading("life_expectancy", "Life expectancy"), Heading("age", "At age")]
    start = f"{'Event' if config.is_flipped else 'No event'} by {config.summary.plan.unit}"
    at = [
        Heading(_share_name(time, config), f"{start} {figure(time)}", True)
        for time in config.headline_at
    ]
    return [
        *at,
        Heading(
            "median",
            "Median time to event" if config.is_flipped else "Median survival",
            if_null="not reached",
        ),
        Heading("n", "Subjects"),
        Heading("n_event", "Events"),
        Heading("median_follow_up", "Median follow-up"),
    ]


def headlines(config: Config, tables: Mapping[str, pl.DataFrame]) -> dict[Key, Headline]:
    """Return each stratum's headline figures, from a run's tables."""
    strata, found = list(config.summary.strata), {}
    for key, row in keyed(tables["summary"], strata):
        if key not in found:  # A life table has many rows for a stratum. Its first band is used.
            figures = {
                each.figure: row[each.figure] for each in headings(config) if each.figure in row
            }
            name, ends = ("life_expectancy", "conf") if config.has_bands else ("median", "median")
            limits = {name: (row[f"{ends}_low"], row[f"{ends}_high"])}
            found[key] = Headline([row[each] for each in strata], figures, limits)
    if config.headline_at and HEADLINE in tables:
        shares = tables[HEADLINE]
        if config.is_flipped:
            turned = {"survival": "survival", "conf_low": "conf_high", "conf_high": "conf_low"}
            shares = shares.with_columns(**{name: 1 - pl.col(of) for name, of in turned.items()})
        for key, row in keyed(shares, strata):
            found[key].figures[_share_name(row["time"], config)] = row["survival"]
            found[key].limits[_share_name(row["time"], config)] = row["conf_low"], row["conf_high"]
    return found


def _share_name(time: float, config: Config) -> str:
    """Return the name of the figure for the share at a time. The history stores these names."""
    return f"{'event' if config.is_flipped else 'survival'} at {float(time)}"
