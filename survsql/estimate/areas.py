"""Areas under the product-limit curve up to tau, which all the means are made of."""

from typing import Literal, NamedTuple

import numpy as np

from survsql.count import parallel
from survsql.count.arrays import Floats, Ints
from survsql.count.risk_sets import RiskSets

Tail = Literal["undefined", "zero", "flat"]


class Remainder(NamedTuple):
    survival: Floats  # S(x)
    area: Floats  # A(x), the area under S from x to tau
    variance: Floats  # Σ over t > x of A(t)² d / (n (n - d))


class Areas:
    def __init__(self, risk: RiskSets, tau: float | Floats | None, tail: Tail) -> None:
        groups = risk.groups
        self.risk = risk
        self.survival = risk.survival()
        self.tau = risk.max_time if tau is None else np.broadcast_to(tau, groups.count)
        self.strata = np.arange(groups.count)
        self.tau_position = groups.search(risk.time, self.strata, self.tau, "right")
        self.survival_at_tau = groups.before(self.survival, self.strata, self.tau_position, 1.0)
        if tail != "flat":
            unknown = (self.tau > risk.max_time) & (self.survival_at_tau > 0)
            self.survival_at_tau[unknown] = 0.0 if tail == "zero" else np.nan

        self._end = self.tau if tail == "flat" else np.minimum(self.tau, risk.max_time)
        self._time = np.minimum(risk.time, groups.spread(self._end))
        widths = groups.following(self._time, self._end) - self._time
        self._area = groups.sum_onward(self.survival * widths)
        self._variance = groups.sum_onward(self._area**2 * risk.greenwood_terms())

    def whole(self) -> Remainder:
        """From before any death, even one at time 0."""
        return self.beyond(self.strata, np.zeros(len(self.strata)), self.risk.groups.starts)

    def beyond(self, stratum: Ints, time: Floats, position: Ints | None = None) -> Remainder:
        """From each time on. `position` is the first later row of the risk sets, if known."""
        if position is None:
            position = self.risk.groups.search(self.risk.time, stratum, time, "right")
        return Remainder(*parallel.elementwise(self._beyond, stratum, time, position))

    def _beyond(self, stratum: Ints, time: Floats, position: Ints) -> list[Floats]:
        groups = self.risk.groups
        survival = groups.before(self.survival, stratum, position, 1.0)
        next_time = np.minimum(groups.at(self._time, stratum, position, np.inf), self._end[stratum])
        area = survival * np.maximum(next_time - time, 0)
        area += groups.at(self._area, stratum, position, 0.0)
        area[np.isnan(self.survival_at_tau[stratum])] = np.nan
        return [survival, area, groups.at(self._variance, stratum, position, 0.0)]
