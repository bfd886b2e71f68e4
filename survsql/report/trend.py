"""Extend the trend of the headline figures, and lay it out as one table."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import date, datetime
from itertools import islice, takewhile
from typing import Any

import polars as pl

from survsql.report.config import Config
from survsql.report.earlier import EarlierRun
from survsql.report.headlines import Headline, headlines
from survsql.report.history import Point
from survsql.report.results import Key, cast_if_exact, keyed

MOST_RUNS = 60
MOST_STRATA = 1_000
_FIGURES = {"figure": pl.String} | dict.fromkeys(
    ("time", "value", "conf_low", "conf_high"), pl.Float64
)


def point_of(as_of: str | None, created: str, figures: Mapping[Key, Headline]) -> Point:
    kept = dict(islice(figures.items(), MOST_STRATA))
    return Point(
        as_of,
        created,
        {key: row.figures for key, row in kept.items()},
        {key: row.limits for key, row in kept.items()},
    )


def past_points(config: Config, runs: Sequence[EarlierRun]) -> list[Point]:
    """Return the trend so far, from the earlier runs, which are given newest first.

    It is that of the newest history that can be read. The tables of the runs that are still kept
    supply what it lacks: the later runs, and the limits that older releases did not store.
    """
    alike = takewhile(lambda run: run.asks_the_same("summary"), runs)
    later: list[Point] = []
    points: list[Point] = []
    for run in alike:
        if run.history is not None:
            points = run.history.points
            break
        later += _from_tables(config, run)
    if points and points[-1].limits is None:
        for kept in (each for run in runs for each in _from_tables(config, run)):
            for point in points:
                if (point.as_of, point.figures) == (kept.as_of, kept.figures):
                    point.limits = kept.limits
    for point in reversed(later):
        points = extended(points, point)
    return points


def extended(points: list[Point], new: Point) -> list[Point]:
    """Add a run. It replaces one with the same as_of, and a repeat or an empty run adds nothing."""
    if not new.figures or (new.as_of is None and points and points[-1].figures == new.figures):
        return points
    if new.as_of is None:
        return [*points, new][-MOST_RUNS:]
    others = [point for point in points if point.as_of != new.as_of]
    return sorted([*others, new], key=lambda point: point.as_of or "")[-MOST_RUNS:]


def trend_table(points: Sequence[Point], strata: Sequence[pl.Series]) -> pl.DataFrame:
    """Return a row for each run, stratum and figure. `strata` has this run's `by` columns."""
    by_moment = dict(zip(_moments(points), points, strict=True))
    rows = [
        (run, key, figure)
        for run, point in enumerate(by_moment.values())
        for key in point.figures
        if len(key) == len(strata)
        for figure in _figures(point, key)
    ]
    as_of = pl.Series("as_of", list(by_moment), None if points else pl.Date)
    columns = [as_of.gather(pl.Series([run for run, _, _ in rows], dtype=pl.UInt32))]
    names = [column.name for column in strata]
    for place, column in enumerate(strata):
        name = column.name
        while name in ("as_of", *_FIGURES) or (name != column.name and name in names):
            name += "_"
        columns.append(_values([key[place] for _, key, _ in rows], column).alias(name))
    figures = pl.DataFrame([figure for _, _, figure in rows], _FIGURES, orient="row")
    return pl.DataFrame([*columns, *figures])


def _from_tables(config: Config, run: EarlierRun) -> list[Point]:
    if run.manifest is None or "summary" not in run.tables:
        return []
    return [point_of(run.manifest["as_of"], run.manifest["created"], headlines(config, run.tables))]


def _moments(points: Sequence[Point]) -> list[date]:
    """Return each run's as_of, or else when it was made. They are dates if none has a time."""
    texts = [point.as_of or point.created for point in points]
    if not any("T" in text for text in texts):
        return [date.fromisoformat(text) for text in texts]
    return [datetime.fromisoformat(text).replace(tzinfo=None) for text in texts]


def _figures(point: Point, key: Key) -> Iterator[tuple[Any, ...]]:
    """Yield a stratum's figures, each with its time and limits."""
    figures, limits = point.figures[key], (point.limits or {}).get(key, {})
    for name, value in figures.items():
        figure, _, time = name.partition(" at ")
        low, high = limits.get(name, (None, None))
        if figure == "event":  # How a chart is drawn must not change what a warehouse gets.
            figure = "survival"
            value, low, high = (None if each is None else 1 - each for each in (value, high, low))
        if name != "age":
            yield figure, float(time) if time else figures.get("age"), value, low, high


def _values(texts: list[str | None], now: pl.Series) -> pl.Series:
    """Turn the text of one part of the strata's keys back into values of the type of `now`."""
    column = pl.Series(texts, dtype=pl.String)
    if now.dtype not in (pl.String, pl.Categorical, pl.Enum):
        return cast_if_exact(column, now.dtype)
    # A key has lost any leading apostrophe.
    labels = now.cast(pl.String).unique().drop_nulls().sort().to_frame("label")
    return column.replace({key[0]: row["label"] for key, row in keyed(labels, ["label"])})
