"""Smooth the steps of the Nelson-Aalen estimate into a hazard, with Epanechnikov's kernel."""

from typing import NamedTuple

import numpy as np

from survsql.arrays import parallel
from survsql.arrays.basics import Floats, Ints, ratio, totals
from survsql.arrays.segments import Segments
from survsql.count.blocks import is_oversized
from survsql.count.risk_sets import RiskSets
from survsql.count.tallies import Tallies
from survsql.declare.columns import TIME, estimate
from survsql.declare.estimator import Table, estimator
from survsql.declare.options import Time, Times
from survsql.declare.outcomes import RECURRENT
from survsql.estimators.common.confidence import normal_critical
from survsql.estimators.common.influence import Influence

_GRID = np.linspace(0, 1, 101)


@estimator(
    TIME,
    *estimate("hazard", "The rate of events per unit of time, among those at risk."),
    outcome=RECURRENT,
)
def smoothed_hazard(
    rows: Tallies,
    *,
    at: Times | None = None,
    bandwidth: Time | None = None,
    conf_level: float = 0.95,
) -> Table:
    """Estimate the hazard, which is the rate of events among those at risk, as a smooth curve.

    It tells you when the risk is highest. By default it is given at 101 times across the stratum's
    follow-up, with a bandwidth that suits the number of events and the spread of their times. It is
    null where nobody is at risk.

    Examples:
        >>> rows = pl.DataFrame({"t": [1, 2, 3, 4, 5], "died": [0, 1, 0, 0, 0]})
        >>> smooth = survsql.smoothed_hazard(rows, "t", "died", at=[2], bandwidth=1)
        >>> round(smooth["hazard"].item(), 3)
        0.172
    """
    risk = RiskSets.of(rows)
    smoother = _Smoother(rows, risk, bandwidth)
    if at is None:
        begins = smoother.stretches.start[smoother.stretches.of_row[risk.groups.starts]]
        times = begins[:, None] + (risk.max_time - begins)[:, None] * _GRID
    else:
        times = np.tile(at, (rows.n_strata, 1))
    found = parallel.each(smoother.at, list(times.T), is_oversized(rows))
    hazard, variance, one_event = np.array(found).transpose(1, 2, 0).reshape(3, -1)

    # These are the score limits of a Poisson count, which stay wide enough when events are few.
    critical = normal_critical(conf_level)
    lift = critical**2 * one_event / 2
    margin = np.sqrt(critical**2 * variance + lift**2)
    low = np.where(hazard == 0, 0.0, np.maximum(hazard + lift - margin, 0))
    columns = {
        "time": times.ravel(),
        "hazard": hazard,
        "variance": variance,
        "std_error": np.sqrt(variance),
        "conf_low": low,
        "conf_high": hazard + lift + margin,
    }
    return Table(Segments.uniform(rows.n_strata, times.shape[1]), columns)


class _Stretches(NamedTuple):
    """The stretches of time in which someone is always at risk.

    The kernel is corrected at both ends of each. `rows` cuts the risk sets' rows by stretch, and
    `of_row` gives each row's stretch.
    """

    of_row: Ints
    rows: Segments
    start: Floats
    end: Floats

    @classmethod
    def of(cls, risk: RiskSets) -> "_Stretches":
        groups, start = risk.groups, np.zeros(risk.groups.size)
        opens = groups.ranks == 0
        if (entries := risk.entries) is not None:
            since = groups.previous(risk.time, -1.0)
            following = entries.search(groups.ids, np.maximum(since, 0), "left")
            start = entries.groups.at(entries.time, groups.ids, following, 0.0)
            opens |= np.roll(risk.at_risk(groups.ids, risk.time, "right") == 0, 1)
        rows = Segments.opening_at(opens)
        return cls(rows.ids, rows, start[rows.starts], rows.last(risk.time))


class _Smoother:
    """It computes the smoothed hazard of every stratum, at one time after another."""

    def __init__(self, rows: Tallies, risk: RiskSets, bandwidth: float | None) -> None:
        self._risk, self.stretches, groups = risk, _Stretches.of(risk), risk.groups
        self._strata = np.arange(groups.count)
        self._influence = Influence(risk) if risk.is_robust else None
        # A time in whole days or months stands for a cell of that length. Each step is spread over
        # one cell, whose length is taken as the smallest gap between two times.
        gaps = risk.time - groups.previous(risk.time, -np.inf)
        least = groups.min(gaps)
        self._half_cell = np.where(np.isfinite(least), least / 2, 0.0)
        self._bandwidth = (
            self._usual_bandwidth(rows) if bandwidth is None else 0 * least + bandwidth
        )
        self._event_rows = np.flatnonzero(risk.n_event > 0)
        self._steps = (risk.n_event / risk.n_risk)[self._event_rows]

    def _usual_bandwidth(self, rows: Tallies) -> Floats:
        """Apply Silverman's rule to the event times, but give at least one and a half cells."""
        risk, groups = self._risk, self._risk.groups
        n_event = groups.sum(risk.n_event)
        mean = groups.sum(risk.n_event * risk.time) / n_event
        spread = np.sqrt(
            groups.sum(risk.n_event * (risk.time - groups.spread(mean)) ** 2) / n_event
        )
        if (
            "squared_weight" in rows.sums
        ):  # Sampling weights need Kish's effective number of events.
            n_event = n_event**2 / totals(
                rows.stratum, rows.sums["squared_weight"] * rows.event, rows.n_strata
            )
        usual = np.fmax(2.34 * spread * np.maximum(n_event, 1) ** -0.2, 3 * self._half_cell)
        return np.where(usual > 1e-12 * risk.max_time, usual, risk.max_time)

    def at(self, time: Floats) -> tuple[Floats, Floats, Floats]:
        """Return the hazard, its variance and what one event adds, at one time per stratum."""
        risk, stretches, strata = self._risk, self.stretches, self._strata
        width, half_cell = self._bandwidth, self._half_cell
        row = np.minimum(risk.search(strata, time, "left"), risk.groups.ends - 1)
        stretch = stretches.of_row[row]
        start, end = stretches.start[stretch], stretches.end[stretch]
        first_exit = risk.time[stretches.rows.starts[stretch]]
        edges = np.minimum(start + half_cell, first_exit - half_cell), end + half_cell
        # A time before its stretch's first cell takes the value at that cell's start.
        centre = np.maximum(time, edges[0])
        level, slope = _correction(*(np.clip((edge - centre) / width, -1, 1) for edge in edges))

        reach = width + half_cell
        ends = (
            np.clip(
                risk.groups.search(risk.time, strata, bound, "left"),
                stretches.rows.starts[stretch],
                stretches.rows.ends[stretch],
            )
            for bound in (centre - reach, centre + reach)
        )
        first, past = (np.searchsorted(self._event_rows, each) for each in ends)
        window = Segments.of_lengths(past - first)
        near = window.spread(first - window.starts) + np.arange(window.size)
        rows = self._event_rows[near]
        distance = (risk.time[rows] - window.spread(centre)) / window.spread(width)
        shape = (window.spread(each) for each in (half_cell / width, level / width, slope / width))
        kernel = _kernel(distance, *shape)

        terms, one_event = kernel * self._steps[near], kernel / risk.n_risk[rows]
        if self._influence is None:
            variance = window.sum(terms * one_event)
        else:
            variance = self._robust_variance(rows, one_event)
        is_seen = ~(risk.is_after(start, time) | risk.is_after(time, end)) & np.isfinite(level)
        found = (
            np.maximum(window.sum(terms), 0),
            variance,
            ratio(variance, window.sum(np.abs(terms))),
        )
        hazard, variance, one_event = np.where(is_seen, found, np.nan)
        return hazard, variance, one_event

    def _robust_variance(self, rows: Ints, one_event: Floats) -> Floats:
        assert self._influence is not None
        coefficient = np.zeros(self._risk.groups.size)
        coefficient[rows] = np.nan_to_num(one_event)
        return self._risk.groups.last(
            self._influence.variance(self._influence.event_residuals(coefficient))
        )


def _correction(low: Floats, high: Floats) -> tuple[Floats, Floats]:
    """Find the line by which to multiply a kernel that is cut off at `low` and `high`.

    The product has a mass of 1 and a mean of 0, so a linear hazard is estimated without bias.
    Return the line's level and slope.
    """
    moments = [
        sum(
            sign * 0.75 * end ** (k + 1) * (1 / (k + 1) - end**2 / (k + 3))
            for sign, end in ((1, high), (-1, low))
        )
        for k in range(3)
    ]
    mass, first_moment, spread = np.array(moments)
    determinant = mass * spread - first_moment**2
    return spread / determinant, -first_moment / determinant


def _kernel(distance: Floats, half_cell: Floats, level: Floats, slope: Floats) -> Floats:
    """Return the mean of the corrected kernel over the cell around each distance.

    The corrected kernel is a cubic, so Gauss's rule with two points is exact.
    """
    below, above = (np.clip(sign * distance + 1, -half_cell, half_cell) for sign in (1, -1))
    half, middle = (above + below) / 2, distance + (above - below) / 2
    points = middle + np.array([[-1], [1]]) * half / np.sqrt(3)
    mean = (0.375 * np.maximum(1 - points**2, 0) * (level + slope * points)).sum(axis=0)
    return mean * ratio(half, half_cell, 1.0)
