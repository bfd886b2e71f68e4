"""The log-likelihood of log T = intercept + xᵀβ + sigma × W, with its score and information.

Let y be a row's log time, centred and scaled, and v = (1, x, y). The model is fitted as z = vᵀθ,
where z is the value of W at the row's time. The last element of θ is the slope, which is
proportional to 1 / sigma. Without delayed entry, the log-likelihood is concave in θ.

W has the survival S, the hazard λ and the density f = λ S. An earlier time of the same row lies
some distance back in y, so its z is less by slope × distance. Up to a constant, a row adds

    censored                  log S(z)
    an event at its time      log S(z) + log λ(z) + log slope
    an event in an interval   log(S(z₁) - S(z)),    where z₁ = z - slope × width
    and, if it entered late   -log S(z₀),           where z₀ = z - slope × stay.

So each row's term depends only on z and the slope. Write its derivatives by those two as by_z and
by_slope, and e for the last unit vector. With weights w,

    score        = Σ w (by_z v + by_slope e)
    -information = Σ w (by_z_z v vᵀ + by_z_slope (v eᵀ + e vᵀ) + by_slope_slope e eᵀ).

All of these need only (log S)' = -λ and the derivatives of log λ. An interval is taken as
log S(z₁) + g(x), where x = log S(z₁) - log S(z) is its hazard and g(x) = log(1 - exp(-x)).
An interval that starts at time 0 has S(z₁) = 1.
"""

from typing import NamedTuple

import numpy as np

from survsql.arrays import parallel
from survsql.arrays.basics import Flags, Floats, Ints
from survsql.arrays.jets import Jet
from survsql.arrays.matrices import Columns, diagonals
from survsql.arrays.segments import Segments
from survsql.arrays.special import log_chance
from survsql.estimators.models.log_time_families import Family
from survsql.estimators.models.optimiser import Information, Point

_CACHE_ROWS = 1 << 14
_CERTAIN = (
    700  # An event with this hazard adds nothing, though its derivatives may have overflowed.
)


class Rows(NamedTuple):
    """The rows of all models, in the models' order.

    Attributes:
        exact: 1 for an event at the row's own time, and otherwise 0.
        width: The width of the event's interval. It is infinite for an interval that starts at
            time 0, and 0 for a row that has none. None means that no row has one.
        stay: The distance back to the row's entry, or 0 if that is at time 0. None means that no
            row entered late.
    """

    weight: Floats
    exact: Floats
    width: Floats | None
    stay: Floats | None

    def take(self, rows: Flags | slice) -> "Rows":
        weight, exact, width, stay = self
        width, stay = (None if each is None else each[rows] for each in (width, stay))
        return Rows(weight[rows], exact[rows], width, stay)


class Likelihood:
    """The log-likelihoods of some models. `design` has the elements of v as its rows."""

    def __init__(
        self, family: Family, models: Segments, design: Floats, rows: Rows, n_event: Floats
    ) -> None:
        self.family, self.models, self.rows, self.n_event = family, models, rows, n_event
        self.v, self._n_exact = Columns(design, models), models.sum(rows.weight * rows.exact)

    @property
    def is_concave(self) -> bool:
        return self.rows.stay is None

    @property
    def n_rows(self) -> Ints:
        return self.models.lengths

    def only(self, models: Flags) -> "Likelihood":
        wanted, groups = self.models.spread(models), Segments.of_lengths(self.n_rows[models])
        design = self.v.values.compress(wanted, axis=1)
        return Likelihood(self.family, groups, design, self.rows.take(wanted), self.n_event[models])

    def thinned(self, one_in: int) -> "Likelihood":
        """Keep one in so many rows."""
        wanted, models = slice(None, None, one_in), Segments(-(-self.models.offsets // one_in))
        design, n_event = self.v.values[:, wanted].copy(), self.n_event / one_in
        return Likelihood(self.family, models, design, self.rows.take(wanted), n_event)

    def at(self, parameters: Floats) -> Point:
        models, slope, n_exact = self.models, parameters[:, -1], self._n_exact
        value, by_z, by_z_z, *of_slope = self._terms(parameters, self.rows.weight)
        score, information = self.v.sums(by_z), -self.v.squares(by_z_z)
        scale = np.abs(diagonals(information))
        score[:, -1] += n_exact / slope
        information[:, -1, -1] += n_exact / slope**2
        if of_slope:
            by_slope, by_z_slope, by_slope_slope = of_slope
            mixed = self.v.sums(by_z_slope)
            score[:, -1] += models.sum(by_slope)
            information[:, -1] -= mixed
            information[:, :, -1] -= mixed
            information[:, -1, -1] -= models.sum(by_slope_slope)
        scale = np.maximum(scale, np.abs(diagonals(information)))
        value = models.sum(value) + n_exact * np.log(slope)
        return Point(value, score, Information(information, scale))

    def residuals(self, parameters: Floats) -> Floats:
        """Return each row's score per unit of weight, with the shape (parameters, rows)."""
        _, by_z, _, *of_slope = self._terms(parameters, np.ones(self.models.size))
        residuals = self.v.values * by_z
        residuals[-1] += self.rows.exact / self.models.broadcast(parameters[:, -1])
        residuals[-1] += of_slope[0] if of_slope else 0.0
        return residuals

    def _terms(self, parameters: Floats, weight: Floats) -> Floats:
        """Give each row's weighted term and its derivatives, but for log slope.

        They are the value, by_z and by_z_z. If any row has an earlier time, by_slope, by_z_slope
        and by_slope_slope follow.
        """
        z, rows = self.v.times(parameters), self.rows
        slope = np.broadcast_to(self.models.broadcast(parameters[:, -1]), z.shape)
        found = np.empty((3 if rows.width is None and rows.stay is None else 6, len(z)))

        def fill(share: slice) -> None:
            for step in parallel.steps(share, _CACHE_ROWS):
                _fill(found[:, step], self.family, rows.take(step), z[step], slope[step])
                found[:, step] *= weight[step]

        parallel.each(fill, parallel.shares(len(z), len(found)))
        return found


def _fill(terms: Floats, family: Family, rows: Rows, z: Floats, slope: Floats) -> None:
    at = family.hazard(z)
    terms[0] = at.log_survival + rows.exact * at.log_rate
    terms[1] = rows.exact * at.slope - at.rate
    terms[2] = rows.exact * at.bend - at.rate * at.slope
    terms[3:] = 0
    inside = np.zeros(len(z), np.bool_) if rows.width is None else rows.width > 0
    if rows.width is not None and inside.any():
        start = _log_survival(family, z, slope, rows.width)
        hazard = start - _log_survival(family, z, slope, 0 * z)
        np.copyto(terms, start, where=inside)
    # An interval may start at the entry. The two terms then cancel exactly, if taken in this order.
    if rows.stay is not None:
        terms -= np.where(rows.stay > 0, _log_survival(family, z, slope, rows.stay), 0.0)
    if inside.any():
        terms += np.where(inside, _log_chance(hazard), 0.0)


def _log_survival(family: Family, z: Floats, slope: Floats, back: Floats) -> Floats:
    """Give log S and its derivatives this far back in y. An infinite distance leads to time 0."""
    at = family.hazard(z - slope * back)
    rate, bend = at.rate, at.rate * at.slope
    terms = [at.log_survival, -rate, -bend, back * rate, back * bend, -(back**2) * bend]
    return np.where(np.isinf(back), 0.0, terms)


def _log_chance(hazard: Floats) -> Floats:
    """Give g and its derivatives, from x and its own."""
    x, by_z, by_z_z, by_slope, by_z_slope, by_slope_slope = hazard
    second = {(0, 0): by_z_z, (0, 1): by_z_slope, (1, 1): by_slope_slope}
    g = log_chance(Jet(x, {0: by_z, 1: by_slope}, second))
    terms = [g.value, g.first[0], g.second[0, 0], g.first[1], g.second[0, 1], g.second[1, 1]]
    return np.where(x > _CERTAIN, 0.0, terms)
