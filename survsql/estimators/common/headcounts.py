"""Tell how many subjects there are, which sampling weights do not, since they have no scale."""

from dataclasses import replace

import numpy as np

from survsql.arrays.basics import Floats, totals
from survsql.count.risk_sets import RiskSets
from survsql.count.tallies import Tallies


def is_sample(rows: Tallies) -> bool:
    return rows.weight_kind == "sampling" and "rows" in rows.sums


def headcounts(rows: Tallies, risk: RiskSets) -> RiskSets:
    """Give risk sets that count subjects. Under sampling weights, those are the rows."""
    return _recounted(rows, "rows") if is_sample(rows) else risk


def effective_at_risk(rows: Tallies, risk: RiskSets) -> Floats:
    """Give the number at risk at each time. Under sampling weights it is (Σ w)² / Σ w²."""
    if not is_sample(rows):
        return risk.n_risk
    return risk.n_risk**2 / _recounted(rows, "squared_weight").n_risk


def subject_weight(rows: Tallies) -> Floats:
    """Give the weight that counts as one subject in each stratum: 1, or in a sample Σ w² / Σ w."""
    if not is_sample(rows):
        return np.ones(rows.n_strata)
    squares, weights = (
        totals(rows.stratum, each, rows.n_strata) for each in (rows.multiplicity, rows.weight)
    )
    return squares / weights


def _recounted(rows: Tallies, name: str) -> RiskSets:
    """Build the risk sets again, with one of the tallies' sums in place of their weight."""
    exits = Tallies(
        rows.n_strata,
        rows.stratum,
        rows.time,
        rows.event,
        rows.sums[name],
        tolerance=rows.tolerance,
    )
    if rows.entry is None:
        return RiskSets(exits)
    entries = replace(exits, time=rows.entry, event=np.zeros(len(rows), np.bool_))
    return RiskSets(replace(exits, entries=entries))
