"""How well a score orders the events, and how near it comes to them at a horizon.

Let row i have the weight w, partners of weight p, and agreeing partners of weight a. Each pair has
two rows, so the concordance is C = Σ w a / Σ w p, and a unit of the row's weight moves it by

    u = 2 (a - C p) / Σ w p.

Its variance is the infinitesimal jackknife's: the sum over subjects of (Σ w u)².

At a horizon h, a case is a row with an event by h, and a control is one that is known to outlast h.
Each is weighted by w / (N G), for N subjects and G the Kaplan-Meier chance of staying observed that
long. Events come before censoring at a tie, so n(t) = N S(t-) G(t-) are at risk at t, and

    a case at t has the mass w S(t-) / n(t),    while the controls share S(h) by their weights.

The masses add up to 1. The Brier score is the mean of (outcome - score)² under them. The AUC is the
chance under them that a case has a higher score than a control, where a tie counts half.
"""

from dataclasses import replace

import numpy as np

from survsql.arrays.basics import Floats, ratio, totals
from survsql.arrays.segments import Segments
from survsql.count.risk_sets import RiskSets
from survsql.count.tallies import Tallies
from survsql.count.timeline import Timeline
from survsql.declare.columns import TOTALS, Column
from survsql.declare.estimator import Table, estimator
from survsql.declare.options import Time
from survsql.declare.outcomes import RECURRENT
from survsql.estimators.models.checks.scores import SCORE, AtHorizon, are_chances, from_the_start
from survsql.estimators.models.pairs import Ranking, as_shares, partners, ranked, share_agreeing
from survsql.warnings import warn

_AT_HORIZON = (
    Column("auc", "The chance that one with the event by the horizon outscores one without it."),
    Column("brier", "The mean squared gap between the score and the outcome, which is 0 or 1."),
    Column("brier_null", "The Brier score of giving everyone the chance `observed`."),
    Column("predicted", "The mean score."),
    Column("observed", "The chance of the event by the horizon: 1 minus Kaplan-Meier."),
)
# Follow-up counts as ending at the horizon if under this share of those who reach it go further.
_FEW_GO_FURTHER = 0.1


@estimator(
    *TOTALS,
    Column("concordance", "The share of pairs in which the higher score has the event first."),
    Column("concordance_std_error", "The standard error of `concordance`."),
    *_AT_HORIZON,
    outcome=RECURRENT,
    needs=[SCORE],
    gives="one row",
)
def prediction_accuracy(rows: Tallies, *, horizon: Time | None = None) -> Table:
    """Measure how well a score predicts who has the event, and when.

    A higher score must mean an earlier event. `concordance` and `auc` are 0.5 for a random guess
    and 1 for a perfect order. A useful chance has a `brier` below brier_null. Judge a score on rows
    that it was not fitted to, and count their time from when they were scored.

    n_event and `concordance` cover all of follow-up. The columns from `auc` on need `horizon`,
    which allows no delayed entry. `brier`, brier_null and `predicted` are null unless all of the
    stratum's scores lie from 0 to 1.

    Examples:
        >>> rows = pl.DataFrame({"t": [1, 2, 3, 4], "p": [0.75, 0.25, 0.5, 0.0]})
        >>> found = survsql.prediction_accuracy(rows, "t", score="p", horizon=2)
        >>> found.select("auc", "brier", "brier_null").row(0)
        (0.75, 0.21875, 0.25)
    """
    rows = rows if horizon is None else from_the_start(rows)
    assert rows.entries is None or rows.entry is not None, "Each entry must come with its exit."
    timeline = Timeline(rows)
    risk, rows = RiskSets(replace(rows, entries=None), timeline), timeline.rows
    strata = Segments.of_ids(rows.stratum, rows.n_strata)
    ranking = ranked(strata.ids, strata.count, rows.keys["score"])
    figures = [risk.n_total, risk.groups.sum(risk.n_event)]
    figures += _concordance(risk, timeline, strata, ranking)
    if horizon is None:
        figures += [np.full(strata.count, np.nan) for _ in _AT_HORIZON]
    else:
        figures += _at_horizon(AtHorizon(risk, horizon), timeline, strata, ranking)
    names = ("n", "n_event", "concordance", "concordance_std_error", *(c.name for c in _AT_HORIZON))
    return Table(Segments.uniform(strata.count, 1), dict(zip(names, figures, strict=True)))


def _concordance(
    risk: RiskSets, timeline: Timeline, strata: Segments, ranking: Ranking
) -> list[Floats]:
    """Give each stratum's concordance and its standard error."""
    rows, last = timeline.rows, timeline.time_index
    times_before = np.append(0, np.cumsum(risk.n_event > 0))
    at_start = strata.spread(times_before.take(risk.groups.starts))
    turn, entry_turn = times_before[1:].take(last) - rows.event - at_start, None
    if rows.entry is not None:
        first = np.minimum(risk.first_at_risk(rows.stratum, rows.entry), last)
        entry_turn = times_before.take(first) - at_start
    weight = as_shares(strata, rows.weights)
    found = partners(strata, ranking, rows.event, weight, turn, entry_turn, both_sides=True)
    concordance = share_agreeing(strata, weight, rows.event, found)

    influence = found.agreeing - strata.broadcast(concordance) * found.every
    influence *= strata.broadcast(2 / strata.sum(weight * found.every)) * weight
    if rows.multiplicity is not None:
        influence *= np.sqrt(rows.multiplicity) / rows.weights
    of_unit = influence if rows.units is None else totals(rows.units, influence, 0).take(rows.units)
    return [concordance, np.sqrt(np.maximum(strata.sum(influence * of_unit), 0))]


def _at_horizon(
    known: AtHorizon, timeline: Timeline, strata: Segments, ranking: Ranking
) -> list[Floats]:
    """Give the figures of `_AT_HORIZON`, in order."""
    risk, survival, rows, time = known.risk, known.survival, timeline.rows, timeline.time_index
    if np.isnan(survival).any():
        warn(
            "A stratum's follow-up ends before the horizon, so its auc, Brier scores and observed "
            "are null. Give a horizon that the times reach."
        )
    score, weight = rows.keys["score"], rows.weights
    per_case = risk.groups.previous(known.curve, 1.0) / risk.n_risk * known.is_within
    case = weight * rows.event * per_case.take(time)

    # As in R, the controls are those seen after the horizon. In a backtest there are none, since
    # follow-up ends there. Those censored at the horizon are then the controls.
    is_further = ~known.is_within.take(time)
    has_reached = is_further | (~rows.event & ~known.is_lost.take(time))
    ends_there = strata.sum(weight * is_further) < _FEW_GO_FURTHER * strata.sum(
        weight * has_reached
    )
    control = weight * (is_further | (has_reached & strata.broadcast(ends_there)))
    control *= strata.broadcast(ratio(survival, strata.sum(control), 0.0))

    cases, controls = (ranking.ties.sum(each.take(ranking.order)) for each in (case, control))
    scores = Segments(np.searchsorted(ranking.ties.offsets, strata.offsets))
    outscored = scores.sum(cases * (scores.cumsum(controls) - controls / 2))
    auc = np.minimum(ratio(outscored, scores.sum(cases) * scores.sum(controls)), 1)

    brier = strata.sum(case * (1 - score) ** 2 + control * score**2)
    brier[np.isnan(survival)] = np.nan
    of_chances = [brier, survival * (1 - survival), strata.sum(weight * score) / strata.sum(weight)]
    return [auc, *np.where(are_chances(strata, score), of_chances, np.nan), 1 - survival]
