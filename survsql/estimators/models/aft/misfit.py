"""Judge the distribution of a model on log time, as that of a fit with no covariates is judged.

Dividing each row's times by its own time ratio leaves rows that all share one distribution.
"""

from dataclasses import replace

import numpy as np

from survsql.arrays.basics import Floats, totals
from survsql.count.inspections import interval_starts
from survsql.count.tallies import Tallies
from survsql.estimators.common.headcounts import subject_weight
from survsql.estimators.models.contradictions import OF_A_FIT, signs_shown
from survsql.estimators.models.covariates.terms import Terms
from survsql.estimators.models.distributions import DISTRIBUTIONS
from survsql.estimators.models.observed import Observed
from survsql.estimators.models.verdicts import warn_if_looks_inspected, warn_of_contradiction

_ENOUGH_ROWS = 20_000  # A plain misfit shows in a sample of this many rows of a stratum.
_FARTHEST = 50  # A log time ratio is clipped to this size.


def warn_of_misfit(rows: Tallies, terms: Terms, distribution: str, estimates: Floats) -> None:
    """`estimates` has each stratum's terms, intercept and log sigma."""
    one_subject = subject_weight(rows)
    rows = _sample(rows)
    covariates = [rows.keys[each.key] for each in rows.covariates]
    design = terms.design(rows.stratum, covariates, np.arange(len(rows)))
    effect = np.einsum("jr,rj->r", design, np.nan_to_num(estimates[:, :-2])[rows.stratum])
    # The mean is that of the events, since a censored row may have a wild value.
    mean = totals(rows.stratum, effect * rows.event, rows.n_strata)
    mean /= totals(rows.stratum, rows.event, rows.n_strata)
    parameters = np.array([estimates[:, -2] + mean, estimates[:, -1]]) + 0 * estimates.sum(axis=1)
    lifetime, start = DISTRIBUTIONS[distribution], interval_starts(rows)

    def stretched_by(factor: Floats | float) -> Observed:
        entries = None if rows.entry is None else replace(rows, time=rows.entry * factor)
        stretched = replace(rows, time=rows.time * factor, entries=entries)
        since = np.full(len(rows), np.nan) if start is None else start * factor
        return Observed.of_inspections(stretched, since)

    if "after" not in rows.keys:
        warn_if_looks_inspected(lifetime, parameters, stretched_by(1.0), one_subject)
    factor = np.exp(-np.clip(effect - mean[rows.stratum], -_FARTHEST, _FARTHEST))
    if signs_shown(lifetime, parameters, stretched_by(factor), one_subject, OF_A_FIT).any():
        warn_of_contradiction(lifetime)


def _sample(rows: Tallies) -> Tallies:
    """Take a share of the rows if all strata are large. Tallies of several rows are all kept."""
    if rows.weight is not None or (one_in := np.bincount(rows.stratum).min() // _ENOUGH_ROWS) < 2:
        return rows
    return rows.take(np.random.default_rng(0).integers(0, len(rows), len(rows) // one_in))
