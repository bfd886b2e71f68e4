"""Word the warnings about dropped rows, and about strata with too little data."""

from collections.abc import Mapping, Sequence
from typing import Any

import polars as pl

from survsql.api.jobs import Census
from survsql.figures import figure, stratum_name
from survsql.report.config import Analysis

FEW_AT_RISK = 10


def about_rows(analyses: Sequence[Analysis], censuses: Mapping[str, Census]) -> list[str]:
    """Return warnings about dropped rows, for the summary and for each analysis that differs."""
    whole = censuses["summary"]
    return whole.warnings() + [
        f"{analysis.title}: {censuses[analysis.id].dropped:,} rows were dropped as invalid."
        for analysis in analyses
        if censuses[analysis.id].dropped not in (0, whole.dropped)
    ]


def about_strata(
    summary: pl.DataFrame,
    risk_sets: pl.DataFrame,
    strata: Sequence[str],
    analyses: Sequence[Analysis],
    unit: str,
) -> list[str]:
    """Return a warning for each stratum with no events, short follow-up or few at risk.

    `summary` and `risk_sets` must hold the same strata in the same order.
    """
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
    """Return the cautions for one stratum, given its row of the summary.

    `first_thin` is the time of its first event with few at risk, and `asked` is the latest time
    that any analysis asks about.
    """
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
    """Return the latest time that an analysis asks about, or 0 if it names none."""
    options = analysis.call.options
    return max(options.get("tau") or 0, options.get("given") or 0, *(options.get("at") or ()))
