"""Give each row its own survival curve from a Cox model, for predictions.

A row with the risk r has the curve exp(-r H(t)), where H is the baseline cumulative hazard. Number
the exit times t_k, and let t_j be the first after the row's own time. From t_j on, the row's mean
time left is

    Σ_{k ≥ j} width_k × exp(-r (H(t_k) - H(t_j-)) - rate × (t_k - t_j)),

where width_k is the discounted time from t_k to the next exit, or to the end of the area.

A fitted tail keeps the model's risks, and replaces the baseline by a distribution with the hazard h
and the cumulative hazard G. Up to a constant, its log-likelihood is

    Σ_events w log h(exit) - Σ_rows w r (G(exit) - G(entry)).

That is an ordinary fit in which events count by their weight w, but exits and entries by w r.
Predictions have no standard errors, so no covariance is needed here.
"""

import math
from dataclasses import replace

import numpy as np

from survsql.arrays.basics import Floats, Ints, totals
from survsql.count.risk_sets import RiskSets
from survsql.count.tallies import Tallies
from survsql.count.timeline import Timeline
from survsql.declare.estimator import Asked
from survsql.estimators.means.extended_curve import TailKind
from survsql.estimators.means.tails import FITTED_TAILS, Tail, discounted
from survsql.estimators.models.cox.model import Model
from survsql.estimators.models.cox.sample import without_keys_and_sums
from survsql.estimators.models.cox.terms import Terms

# These are Chebyshev's points on (0, 1), and their weights for barycentric interpolation.
_ANGLES = np.pi * (np.arange(12) + 0.5) / 12
_NODES, _WEIGHTS = (1 - np.cos(_ANGLES)) / 2, (-1.0) ** np.arange(12) * np.sin(_ANGLES)
_FARTHEST = 200  # Log risks are clipped to this size, beyond which no result changes.


class CoxCurves:
    """The curves of the rows that are asked about. Each result has one value for each such row."""

    def __init__(
        self,
        rows: Tallies,
        asked: Asked,
        penalty: float,
        tau: float | None,
        tail: TailKind,
        tail_from: float | None,
        discount: float,
    ) -> None:
        self._stratum, self._time, _ = asked
        self._kind, self._rate, self._tail = tail, math.log1p(discount), None
        self._risk = risk = RiskSets(without_keys_and_sums(rows))
        if rows.event.any():
            own = self._fit(rows, asked, penalty)
        else:
            self._hazard, self._log_risk = np.zeros(self._risk.groups.size), 0 * self._time
            own = np.zeros(len(rows))
        self._cumulative = risk.groups.cumsum(self._hazard)
        self._position = risk.search(self._stratum, self._time, "right")
        if tail in FITTED_TAILS:
            self._tail = Tail(rows, _exposed(rows, risk, own), tail, tail_from, self._rate)
            self._tau = np.full(rows.n_strata, np.inf if tau is None else tau)
            self._end = np.minimum(self._tail.start, self._tau)
        else:
            self._tau = risk.max_time if tau is None else np.full(rows.n_strata, tau)
            self._end = self._tau if tail == "flat" else np.minimum(self._tau, risk.max_time)

    def _fit(self, rows: Tallies, asked: Asked, penalty: float) -> Floats:
        """Fit the model, and keep its baseline and the asked rows' risks.

        Return the log risk of each of the tallies that it was fitted to.
        """
        model = Model(rows, Terms(rows), True, penalty)
        model.warn_of_fit()
        sample = model.sample
        greatest = sample.models.max(sample.x.times(model.coefficients))
        hazard = model.likelihood.hazard * sample.model_runs.spread(np.exp(-greatest))
        self._hazard = totals(sample.time, hazard, self._risk.groups.size)
        known = np.zeros(rows.n_strata)
        known[model.strata[~model.has_maximum]] = np.nan
        log_risk = model.log_risk(asked.stratum, asked.covariates) + known[asked.stratum]
        self._log_risk = log_risk.clip(-_FARTHEST, _FARTHEST)
        own = model.log_risk(rows.stratum, [rows.keys[each.key] for each in rows.covariates])
        return own.clip(-_FARTHEST, _FARTHEST)

    def chance(self, until: Floats) -> Floats:
        """Return each row's chance to last from its own time beyond `until`."""
        risk, stratum, tail = self._risk, self._stratum, self._tail
        seen = until if tail is None else np.minimum(until, tail.start[stratum])
        chance = self._chance_by_baseline(seen)
        if self._kind != "flat":
            past_end = risk.is_after(seen, risk.max_time[stratum])
            chance[past_end] *= 0.0 if self._kind == "zero" else np.nan
        if tail is not None:
            later = np.flatnonzero(until > seen)
            since = np.maximum(self._time, seen)[later]
            chance[later] *= tail.chance(stratum[later], since, until[later], self._log_risk[later])
        return chance

    def time_left(self) -> Floats:
        """Return each row's mean time left up to tau, or NaN where the data do not reach."""
        risk, stratum, time = self._risk, self._stratum, self._time
        end, tau = self._end[stratum], self._tau[stratum]
        next_exit = risk.groups.at(risk.time, stratum, self._position, np.inf)
        wait = np.maximum(np.minimum(next_exit, end) - time, 0)
        left = discounted(wait, self._rate) + np.exp(-self._rate * wait) * self._from_next_exit()
        is_unknown = risk.is_after(time, tau)
        if self._tail is None:
            is_unknown |= np.isinf(next_exit)
            is_unknown |= risk.is_after(tau, risk.max_time[stratum]) & (self._kind == "undefined")
        else:
            handover = np.maximum(time, end)
            later = np.flatnonzero(tau > handover)
            reach = self._chance_by_baseline(handover) * np.exp(-self._rate * (handover - time))
            after = self._tail.time_left_at_risk(
                stratum[later], handover[later], tau[later], self._log_risk[later]
            )
            left[later] += reach[later] * after
        return np.where(is_unknown | ~np.isfinite(left), np.nan, left)

    def _chance_by_baseline(self, until: Floats) -> Floats:
        """Return each row's chance to last beyond `until` by Cox's baseline alone, with no tail."""
        risk, stratum = self._risk, self._stratum
        later = np.maximum(risk.search(stratum, until, "right"), self._position)
        now, then = (
            risk.groups.before(self._cumulative, stratum, at, 0.0) for at in (self._position, later)
        )
        return np.exp(np.exp(self._log_risk) * (now - then))

    def _from_next_exit(self) -> Floats:
        """Return each row's mean time left, counted from the next exit after its own time.

        Summing each row's own curve would take rows × times. But the area is smooth in the log
        risk, so it is summed at 12 points in each unit of log risk and interpolated, to within
        1e-9.
        """
        groups, found = self._risk.groups, np.full(len(self._time), np.nan)
        time = np.minimum(self._risk.time, groups.spread(self._end))
        log_widths = np.log(discounted(groups.following(time, self._end) - time, self._rate))
        is_past = self._position == groups.ends[self._stratum]
        panels = np.floor(self._log_risk)
        for panel in np.unique(panels[~np.isnan(panels)]):
            rows: Ints = np.flatnonzero(panels == panel)
            place, position = self._log_risk[rows] - panel, self._position[rows]
            sums = np.zeros((2, len(rows)))
            for node, weight in zip(_NODES, _WEIGHTS, strict=True):
                ratio = math.exp(panel + node)
                fall = ratio * self._cumulative + self._rate * time
                onward = groups.accumulate(np.logaddexp, log_widths - fall, direction=-1)
                area = np.exp((onward + fall - ratio * self._hazard).take(position, mode="clip"))
                share = weight / np.where(place == node, 1e-100, place - node)
                sums += share * area, share
            found[rows] = np.where(is_past[rows], 0.0, np.maximum(sums[0] / sums[1], 0))
        return found


def _exposed(rows: Tallies, risk: RiskSets, log_risk: Floats) -> RiskSets:
    """Build risk sets in which exits and entries count by weight × risk, and events by weight."""
    weighted = replace(without_keys_and_sums(rows), weight=rows.weights * np.exp(log_risk))
    if rows.entry is not None:
        no_events = np.zeros(len(rows), np.bool_)
        weighted = replace(weighted, entries=replace(weighted, time=rows.entry, event=no_events))
    exposed = RiskSets(weighted, Timeline(weighted))
    exposed.n_censor = exposed.n_censor + exposed.n_event - risk.n_event
    exposed.n_event = risk.n_event
    return exposed
