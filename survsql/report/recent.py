"""Say how many had the event in the latest window, how many were expected, and since when."""

from collections.abc import Mapping
from typing import Any

import polars as pl

from survsql.calls.call import Call
from survsql.estimators.tables.unusual import unusual_rows
from survsql.figures import figure, stratum_name

_ON_ONE_SIDE = 0.05  # A count with a smaller p-value is not called usual, even if it is no alarm.


def verb_for(call: Call, is_flipped: bool) -> str:
    """Return "left" where every end counts and is a loss, and otherwise a neutral phrase."""
    is_particular = call.plan.event_values or getattr(call.step, "event", None)
    return "had the event" if is_flipped or is_particular else "left"


def count_in_words(row: Mapping[str, Any], call: Call, verb: str) -> str:
    """Word a row, as in "pro: 63 left in the 7 days since 2025-06-23, against 21 expected"."""
    days = (row["window_end"] - row["window_start"]).days
    return (
        f"{_opening(row, call)}{figure(row['n_event'])} {verb} in the "
        f"{'day' if days == 1 else f'{days} days'} since {row['window_start']}, "
        f"against {_rounded(row['expected'])} expected"
    )


def recent_findings(call: Call, table: pl.DataFrame, verb: str, most: int) -> list[str]:
    """Return a sentence for each of the first `most` strata, with any unusual ones first."""
    latest = table.filter(pl.col("window_end") == pl.max("window_end"))
    unusual = pl.concat([unusual_rows(table, "more"), unusual_rows(table, "fewer")]).sort("p_value")
    rows = unusual.head(most).to_dicts()
    n_unusual = len(rows)
    rows += [row for row in latest.head(most).to_dicts() if row not in rows]
    found = [
        # With no p-value the count may leave out every event, so it would mislead.
        f"{_opening(row, call)}There is too little history to say what to expect."
        if row["p_value"] is None
        else f"{count_in_words(row, call, verb)}. {_verdict(row, place < n_unusual)}"
        for place, row in enumerate(rows[:most])
    ]
    return found + ["The rest are in the table."] * (len(latest) > most)


def _opening(row: Mapping[str, Any], call: Call) -> str:
    return f"{stratum_name(row[name] for name in call.strata)}: " if call.strata else ""


def _verdict(row: Mapping[str, Any], is_unusual: bool) -> str:
    is_more = row["n_event"] > row["expected"]
    if is_unusual:
        return f"That is {'more' if is_more else 'fewer'} than chance explains."
    if row["p_value"] < _ON_ONE_SIDE:
        return f"That is on the {'high' if is_more else 'low'} side."
    return "That is in the usual range."


def _rounded(expected: float) -> str:
    return f"{expected:,.0f}" if expected >= 10 else figure(expected, 2)
