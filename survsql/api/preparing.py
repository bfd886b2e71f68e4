"""`durations` and `spells` as Python functions that answer in the kind of data they were given."""

from collections.abc import Sequence
from datetime import date
from typing import Any

import polars as pl

from survsql.calls.arguments import ON_INVALID, UNIT, OnInvalid
from survsql.calls.call import as_tuple
from survsql.doubts import as_one_warning
from survsql.engines import engine_for
from survsql.errors import choose
from survsql.prepare.dates import instant
from survsql.prepare.durations import Durations
from survsql.prepare.spells import Spells
from survsql.prepare.step import Step
from survsql.units import Unit


def durations(
    data: Any,
    start: str | pl.Expr,
    end: str | pl.Expr,
    *,
    as_of: date | str,
    unit: Unit = "day",
    observed_from: date | str | pl.Expr | None = None,
    on_invalid: OnInvalid = "raise",
) -> Any:
    """The input with duration, event and observable, from start and end dates.

    A null end, or one after as_of, is censored at as_of. Rows that start after as_of are
    left out, so a past as_of reproduces what was known then.

    Args:
        data: Any kind of data that the estimators take.
        start: The column of dates or timestamps at which subjects start.
        end: The column of those at which they have the event.
        as_of: The end of observation. A date means its first instant; no zone means UTC.
        unit: The unit of the results.
        observed_from: A date or column before which events went unrecorded. It adds entry,
            and leaves out rows that started before it and have no time at risk after it.
        on_invalid: What to do with a null start, or an end before its start.

    Examples:
        >>> rows = pl.DataFrame({"from": [date(2025, 1, 1)] * 2, "to": [date(2025, 1, 4), None]})
        >>> survsql.durations(rows, "from", "to", as_of="2025-01-11").drop("from", "to").rows()
        [(3.0, True, 10.0), (10.0, False, 10.0)]
    """
    return _prepare(data, durations_step(start, end, as_of, unit, observed_from, on_invalid))


def spells(
    data: Any,
    subject: str,
    timestamp: str,
    kind: str,
    *,
    start: object,
    end: object,
    as_of: date | str,
    unit: Unit = "day",
    keep: str | Sequence[str] | None = None,
    on_invalid: OnInvalid = "raise",
) -> Any:
    """One row per subject of an event log: its first start, and the first end at or after it.

    The log may be in any order and hold duplicates. The result has the subject, the kept
    columns, duration, event, cause (null for a loss) and observable.

    Args:
        data: Any kind of data that the estimators take.
        subject: The column that says whose event each row is.
        timestamp: The column of dates or timestamps.
        kind: The column that says what happened.
        start: The kind, or kinds, that start a spell.
        end: The kind, or kinds, that end it. Of two at one instant, the first by name counts.
        as_of: The end of observation. Later events are ignored.
        unit: The unit of the results.
        keep: Columns to take from the start row.
        on_invalid: What to do with a start or end row that has a null subject or timestamp.

    Examples:
        >>> days = [date(2025, 1, 8), date(2025, 1, 1)]
        >>> log = pl.DataFrame({"user": [7, 7], "on": days, "did": ["quit", "join"]})
        >>> survsql.spells(log, "user", "on", "did", start="join", end="quit", as_of=days[0]).rows()
        [(7, 7.0, True, 'quit', 7.0)]
    """
    step = spells_step(subject, timestamp, kind, start, end, as_of, unit, keep, on_invalid)
    return _prepare(data, step)


def durations_step(
    start: Any, end: Any, as_of: Any, unit: str, observed_from: Any, on_invalid: str
) -> Durations:
    settings = _settings(as_of, unit, on_invalid)
    return Durations(start=start, end=end, observed_from=observed_from, **settings)


def spells_step(
    subject: str,
    timestamp: str,
    kind: str,
    start: Any,
    end: Any,
    as_of: Any,
    unit: str,
    keep: Any,
    on_invalid: str,
) -> Spells:
    return Spells(
        subject=subject,
        timestamp=timestamp,
        kind=kind,
        start=as_tuple(start),
        end=as_tuple(end),
        keep=as_tuple(keep),
        **_settings(as_of, unit, on_invalid),
    )


def _settings(as_of: Any, unit: str, on_invalid: str) -> dict[str, Any]:
    return {
        "unit": choose("unit", unit, UNIT.choices),
        "drop_invalid": choose("on_invalid", on_invalid, ON_INVALID.choices) == "drop",
        "as_of": instant("as_of", as_of),
    }


@as_one_warning()
def _prepare(data: Any, step: Step) -> Any:
    return engine_for(data).prepare(step)
