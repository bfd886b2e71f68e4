"""Plain warnings about a doubtful source, and about strata whose figures rest on too little."""

from collections.abc import Mapping, Sequence
from typing import Any

import polars as pl

from survsql.count.dialects import OpenTable
from survsql.errors import listing
from survsql.figures import figure, stratum_name
from survsql.prepare import dates
from survsql.prepare.durations import Durations
from survsql.prepare.spells import Spells
from survsql.report.config import Analysis
from survsql.surface.stored import Stored

FEW_AT_RISK = 10
# A source looks stale once it has been quiet for a week, and for this share of its own span.
QUIET_SHARE = 0.05
_WEEK = dates.microseconds_per("week")
_REAL_DATES = "BETWEEN -6e16 AND 2.5e17"  # in microseconds; 9999-12-31 and infinity mean "never"


def about_source(
    stored: Stored, analyses: Sequence[Analysis], censuses: Mapping[str, Mapping[str, int]]
) -> list[str]:
    """What the owner of the job should hear of, and not only the reader of the page."""
    counts, step, found = censuses["summary"], stored.step, []
    if counts["used"] == 0:
        found.append("No rows were left to analyse. Check the source and as_of.")
    if dropped := counts["dropped"]:
        found.append(f"Invalid rows were dropped ({dropped:,}), which can bias every figure.")
    for analysis in analyses:
        if (own := censuses[analysis.id]) != counts:
            found.append(f"{analysis.title}: {own['dropped']:,} rows were dropped as invalid.")
    if isinstance(step, Spells) and (unseen := step.unseen_kinds(stored.unprepared)):
        found.append(f"The log has no event of the kind {listing(unseen)}. Check the spelling.")
    return found + ([] if step is None else _staleness(stored.unprepared, step))


def _staleness(table: OpenTable, step: Durations | Spells) -> list[str]:
    real = [f"CASE WHEN {sql} {_REAL_DATES} THEN {sql} END" for sql in step.instants(table)]
    ends = [f"{end}({sql})" for sql in real for end in ("MIN", "MAX")]
    selected = ", ".join(f"{sql} AS end{place}" for place, sql in enumerate(ends))
    row = table.fetch(f"SELECT {selected} FROM {table.source}").to_pylist()[0]
    seen = [float(value) for value in row.values() if value is not None]
    if not seen or step.as_of - max(seen) <= max(QUIET_SHARE * (max(seen) - min(seen)), _WEEK):
        return []
    return [
        f"The latest date in the source is {dates.iso(max(seen))}, long before as_of. Whoever has "
        "no end counts as staying until as_of, so check that the source is up to date."
    ]


def about_strata(
    summary: pl.DataFrame,
    risk_sets: pl.DataFrame,
    strata: Sequence[str],
    analyses: Sequence[Analysis],
    unit: str,
) -> list[str]:
    """`summary` and `risk_sets` hold the same strata in the same order."""
    if summary.is_empty():
        return []
    asked = max((_latest_time(analysis) for analysis in analyses), default=0)
    keys = pl.DataFrame([risk_sets[name] for name in strata]) if strata else None
    stratum = pl.lit(0) if keys is None else pl.lit(keys.to_struct().rle_id())
    thin = (pl.col("n_risk") < FEW_AT_RISK) & (pl.col("n_event") > 0)
    counts = risk_sets[:, len(strata) :].with_columns(stratum=stratum)
    thin_from = counts.group_by("stratum", maintain_order=True).agg(
        pl.col("time").filter(thin).min()
    )

    found = []
    for values, first_thin in zip(summary.iter_rows(), thin_from["time"], strict=True):
        row = dict(zip(summary.columns[len(strata) :], values[len(strata) :], strict=True))
        name = stratum_name(values[: len(strata)])
        if notes := _notes(row, first_thin, asked, unit):
            found.append(f"{name or 'All rows'}: {' '.join(notes)}")
    return found


def _notes(row: dict[str, Any], first_thin: float | None, asked: float, unit: str) -> list[str]:
    notes = []
    if row["n_event"] == 0:
        notes.append("No events were seen.")
    elif row["median"] is None:
        notes.append("Follow-up is too short for a median: survival never falls to half.")
    if asked > row["max_time"] and row["n_censor"] > 0:
        notes.append(
            f"Follow-up ends at {unit} {figure(row['max_time'])}, so figures asked for later "
            f"(up to {unit} {figure(asked)}) may be blank."
        )
    if row["n"] < FEW_AT_RISK:
        notes.append(f"Only {figure(row['n'])} are ever at risk, so every figure is unsteady.")
    elif first_thin is not None:
        notes.append(
            f"Fewer than {FEW_AT_RISK} are at risk at an event on {unit} {figure(first_thin)}, "
            "so figures from there on are unsteady."
        )
    return notes


def _latest_time(analysis: Analysis) -> float:
    options = analysis.call.options
    return max(options.get("tau") or 0, options.get("given") or 0, *(options.get("at") or ()))
