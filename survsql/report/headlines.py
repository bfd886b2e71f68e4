"""Pick the headline figures for the top of the page."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import polars as pl

from survsql.figures import figure, percent
from survsql.report.config import HEADLINE, Config
from survsql.report.results import Key, keyed


class Headline(NamedTuple):
    """One stratum's headline figures by name, and the limits of its estimates in words."""

    stratum: list[Any]
    figures: dict[str, float | None]
    limits: dict[str, str]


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
        Heading("median", "Median survival", if_null="not reached"),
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
            found[key] = Headline(
                [row[each] for each in strata], figures, {name: _limits_text(row, ends, figure)}
            )
    if config.headline_at and HEADLINE in tables:
        shares = tables[HEADLINE]
        if config.is_flipped:
            turned = {"survival": "survival", "conf_low": "conf_high", "conf_high": "conf_low"}
            shares = shares.with_columns(**{name: 1 - pl.col(of) for name, of in turned.items()})
        for key, row in keyed(shares, strata):
            found[key].figures[_share_name(row["time"], config)] = row["survival"]
            found[key].limits[_share_name(row["time"], config)] = _limits_text(row, "conf", percent)
    return found


def _share_name(time: float, config: Config) -> str:
    """Return the name of the figure for the share at a time. The history stores these names."""
    return f"{'event' if config.is_flipped else 'survival'} at {float(time)}"


def _limits_text(row: Mapping[str, Any], ends: str, written: Any) -> str:
    """Word the limits in the columns `{ends}_low` and `{ends}_high`, formatted by `written`."""
    low, high = row[f"{ends}_low"], row[f"{ends}_high"]
    if low is None or high is None:
        return "" if low is None else f"at least {written(low)}"
    if low == high:  # With no events, the limits say nothing.
        return ""
    return f"{written(low)} to {written(high)}"
