"""Set the mean score beside the observed risk, in bins of like scores.

A bin often has few events, and Kaplan-Meier's usual limits then fail. Such a bin gets the beta
product limits of Fay, Brittain and Proschan (2013). With d events among n at risk at each time up
to the horizon, and r who reach it with no event, the limits of S are quantiles of

    upper: Π Beta(n - d + 1, d),    lower: Beta(r, 1) Π Beta(n - d + 1, d).

Beta(a, b) has the mean a / (a + b), and its mean square is 1 + b / (a (a + b + 1)) times the square
of that. Both multiply over the factors, and the product is taken to be the beta distribution with
the same two moments. Without censoring it is exactly that, which gives Clopper-Pearson's limits.
"""

from dataclasses import replace

import numpy as np

from survsql.arrays.basics import RESIDUE, Flags, Floats, ratio, totals
from survsql.arrays.segments import Segments
from survsql.count.risk_sets import RiskSets
from survsql.count.tallies import Tallies
from survsql.declare.columns import Column, key, limits_of
from survsql.declare.estimator import Table, estimator
from survsql.declare.options import Time
from survsql.estimators.common.confidence import survival_errors
from survsql.estimators.common.influence import log_variance
from survsql.estimators.models.checks.scores import SCORE, AtHorizon, are_chances, from_the_start
from survsql.estimators.models.pairs import ranked
from survsql.warnings import warn

# The limits are the beta product's with up to _FEW events or survivors, and Kaplan-Meier's with
# _ENOUGH of each. In between they are mixed, so that no small change of weight makes them jump.
_FEW, _ENOUGH = 5, 10


@estimator(
    key("bin", "The number of the bin, from 1 for the lowest scores."),
    Column("n", "The number of subjects in the bin."),
    Column("predicted", "The bin's mean score."),
    Column("observed", "The bin's chance of the event by the horizon: 1 minus Kaplan-Meier."),
    *limits_of("observed"),
    needs=[SCORE],
)
def calibration(rows: Tallies, *, horizon: Time, bins: int = 10, conf_level: float = 0.95) -> Table:
    """Compare predicted chances with what happened by a horizon, from the lowest to the highest.

    The rows are cut into bins at the quantiles of the score. If the score is a true chance,
    `observed` is near `predicted` in every bin. Equal scores share a bin, so there may be fewer
    bins than you ask for. `predicted` is null unless all of the stratum's scores lie from 0 to 1.

    Count each row's time from when it was scored. Delayed entry is refused.

    Examples:
        >>> rows = pl.DataFrame({"t": [1, 2, 3, 4], "p": [1.0, 0.25, 0.5, 0.0]})
        >>> found = survsql.calibration(rows, "t", score="p", horizon=3, bins=2)
        >>> found.select("bin", "n", "predicted", "observed").rows()
        [(1.0, 2.0, 0.125, 0.5), (2.0, 2.0, 0.75, 1.0)]
    """
    rows = from_the_start(rows)
    order, ties = ranked(rows.stratum, rows.n_strata, rows.keys["score"])
    rows = rows.take(order)
    strata, score = Segments.of_ids(rows.stratum, rows.n_strata), rows.keys["score"]
    of_bin = _cut(strata, ties, rows.weights, bins)
    groups = Segments(np.searchsorted(of_bin.offsets, strata.offsets))
    rows = replace(rows, stratum=of_bin.ids, n_strata=of_bin.count)
    known, n = AtHorizon(RiskSets.of(rows), horizon), of_bin.sum(rows.weights)
    if np.isnan(known.survival).any():
        warn(
            "A bin's follow-up ends before the horizon, so its observed is null. Give a horizon "
            "that the times reach, or fewer bins."
        )
    predicted = of_bin.sum(rows.weights * score) / n
    low, high = _limits(rows, known, conf_level)
    columns = {
        "bin": groups.ranks + 1.0,
        "n": n,
        "predicted": np.where(groups.spread(are_chances(strata, score)), predicted, np.nan),
        "observed": 1 - known.survival,
        "conf_low": 1 - high,
        "conf_high": 1 - low,
    }
    return Table(groups, columns)


def _cut(strata: Segments, ties: Segments, weight: Floats, bins: int) -> Segments:
    """Cut rows that are sorted by score into bins. A score's bin goes by the weight below it."""
    scores, mass = Segments(np.searchsorted(ties.offsets, strata.offsets)), ties.sum(weight)
    below = scores.previous(scores.cumsum(mass), 0.0) / scores.spread(scores.sum(mass))
    number = np.minimum(np.floor(below * (1 + RESIDUE) * float(bins)), bins - 1.0)
    opens = number != scores.previous(number, -1.0)
    return Segments(np.append(ties.starts[opens], ties.size))


def _limits(rows: Tallies, known: AtHorizon, conf_level: float) -> list[Floats]:
    """Give the lower and upper limits of each bin's survival at the horizon."""
    risk, survival = known.risk, known.survival
    variance = known.readout.read(log_variance(risk), 0.0)
    errors = survival_errors(survival, variance, "log-log", conf_level)
    n_event = risk.n_event * known.is_within
    events = risk.groups.sum(n_event)
    survivors = risk.groups.sum(risk.n_event - n_event + risk.n_censor * ~known.is_lost)

    # Sampling weights are scaled to the number of subjects that they are worth: Kish's number, or
    # fewer if the robust variance says so.
    scale = np.ones(rows.n_strata)
    if rows.is_robust:
        squares = rows.sums.get("squared_weight", rows.weight)
        scale = risk.n_total / totals(rows.stratum, squares, rows.n_strata)
        plain = risk.groups.sum(risk.greenwood_terms() * known.is_within)
        scale = np.fmin(scale, np.where(survival > 0, ratio(plain, variance), np.nan))

    usual = np.clip((np.minimum(events, survivors) * scale - _FEW) / (_ENOUGH - _FEW), 0, 1)
    limits = [errors["conf_low"], errors["conf_high"]]
    if (is_small := (usual < 1) & ~np.isnan(survival)).any():
        each = risk.groups.spread(scale)
        counts = risk.n_survive * each, n_event * each, survivors * scale
        exact = _beta_product(risk.groups, *counts, is_small, conf_level)
        share = usual[is_small]
        for limit, own in zip(limits, exact, strict=True):
            limit[is_small] = own + np.where(share > 0, share * (limit[is_small] - own), 0)
    return limits


def _beta_product(
    groups: Segments,
    n_survive: Floats,
    n_event: Floats,
    survivors: Floats,
    wanted: Flags,
    conf_level: float,
) -> tuple[Floats, Floats]:
    """Give the beta product limits of survival, for the wanted groups."""
    upper = np.array([groups.sum(each)[wanted] for each in _log_moments(n_survive + 1, n_event)])
    survivors, tail = survivors[wanted], (1 - conf_level) / 2
    low, high = _quantile(upper + _log_moments(survivors, 1.0), tail), _quantile(upper, 1 - tail)
    return np.where(survivors > 0, low, 0), np.where(upper[0] < 0, high, 1)


def _log_moments(a: Floats, b: Floats | float) -> tuple[Floats, Floats]:
    """Give the logs of Beta(a, b)'s mean, and of its mean square over its squared mean."""
    return -np.log1p(b / a), np.log1p(b / (a * (a + b + 1)))


def _quantile(log_moments: Floats, prob: float) -> Floats:
    """Give a quantile of the beta distribution that has these `_log_moments`."""
    from scipy.special import betaincinv

    log_mean, log_spread = log_moments
    mean, rest = np.exp(log_mean), -np.expm1(log_mean)
    size = rest / (mean * np.expm1(log_spread)) - 1
    return betaincinv(mean * size, rest * size, prob)
