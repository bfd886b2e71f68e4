"""Harrell's concordance of a Cox model's risks."""

import numpy as np

from survsql.arrays.basics import Floats
from survsql.estimators.models.cox.sample import Sample
from survsql.estimators.models.pairs import as_shares, partners, ranked, share_agreeing

_SAME_RISK = 1e-10  # Like rows' log risks may differ by rounding.


def concordance(sample: Sample, coefficients: Floats) -> Floats:
    """Return each model's concordance. A pair lies within one level of `stratify`."""
    rows, levels, runs = sample.rows, sample.levels, sample.runs
    weight = as_shares(sample.models, rows.weight)
    has_event = sample.n_event > 0
    times_before = np.append(0, np.cumsum(has_event))
    at_start = levels.spread(times_before.take(runs.ids.take(levels.starts)))
    turn = runs.spread(times_before[1:]) - rows.event - at_start
    entry_turn = None if sample.first_run is None else times_before[sample.first_run] - at_start
    ranking = ranked(levels.ids, levels.count, sample.x.times(coefficients), _SAME_RISK)
    found = partners(levels, ranking, rows.event, weight, turn, entry_turn)
    return share_agreeing(sample.models, weight, rows.event, found)
