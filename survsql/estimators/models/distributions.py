"""The distributions of a lifetime. Each is its log survival, its log hazard and a first guess.

Parameters come as a sequence of arrays, or of jets if derivatives are wanted. Times are above 0.

    distribution     survival S(t)                               parameters
    weibull, ...     S_W((log t - location) / spread)            location, log spread
    lomax            (1 + t / scale)^-shape                      log(scale / shape), 1 / shape
    beta-geometric   B(shape, scale + t) / B(shape, scale)       log scale, log shape
    a cure model     1 - share + share × S₀(t)                   those of S₀, and logit share

The Lomax is a constant hazard that differs among subjects, by a gamma distribution. Its second
parameter is the variance of their relative hazards, so at 0 it is the exponential. Below 0 the
formulas go on to a hazard that rises, which only confidence limits use. The beta-geometric is the
same idea for whole periods (Fader and Hardie, 2007).
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, Literal, NamedTuple

import numpy as np

from survsql.arrays.basics import Floats
from survsql.arrays.jets import applied, exp, expm1, log, log1p, value_of
from survsql.arrays.special import log1p_over_x, log_chance, log_expit, log_rising
from survsql.estimators.models.log_time_families import FAMILIES, Family
from survsql.estimators.models.observed import Points

AnyDistribution = Literal[
    "weibull", "exponential", "lognormal", "loglogistic", "lomax", "beta-geometric"
]
Parameters = Sequence[Any] | Floats

_LARGEST_EXPONENT = 200.0  # The square of its exponential is still finite.


class Guess(NamedTuple):
    """Where to start a fit. Both have the shape (parameters, strata). NaN means no maximum."""

    parameters: Floats
    unit: Floats  # This is a sizeable change in each parameter, or 0 if it is fixed.


class Lifetime(ABC):
    """A distribution of lifetimes.

    Attributes:
        n_free: The number of parameters that are fitted.
        farthest: A parameter that moves this many units from its guess runs to infinity.
        link: The standard distribution on whose scale the limits of survival are taken.
    """

    name: str
    n_free = 2
    has_density_at_zero = False
    is_in_periods = False
    farthest: float | tuple[float, ...] = np.inf
    link: Family = FAMILIES["weibull"]

    @abstractmethod
    def log_survival(self, parameters: Parameters, time: Floats) -> Any: ...

    @abstractmethod
    def log_hazard(self, parameters: Parameters, time: Floats) -> Any: ...

    @abstractmethod
    def guess(self, points: Points) -> Guess: ...

    @abstractmethod
    def log_quantile(self, parameters: Parameters, prob: Floats) -> Any:
        """Give the log of the time by which this share have had the event."""

    @abstractmethod
    def log_scale_and_shape(self, parameters: Parameters) -> tuple[Any, Any]: ...

    @abstractmethod
    def mean(self, parameters: Floats) -> Floats:
        """Give the mean lifetime, which is NaN or infinite where there is none."""

    def log_likelihood(
        self, parameters: Parameters, time: Floats, n_event: Any, net_exits: Any
    ) -> Any:
        log_hazard = self.log_hazard(parameters, time)
        return n_event * log_hazard + net_exits * self.log_survival(parameters, time)

    def log_likelihood_within(
        self, parameters: Parameters, start: Floats, end: Floats, n_event: Any = 1, load: Any = 1
    ) -> Any:
        """Give what events add that came after `start` and by `end`."""
        before = load * self.log_survival_from_zero(parameters, start)
        return n_event * (before + log_chance(before - load * self.log_survival(parameters, end)))

    def log_survival_from_zero(self, parameters: Parameters, time: Floats) -> Any:
        """Give the log survival at times that may be 0."""
        return (time > 0) * self.log_survival(parameters, np.where(time > 0, time, 1.0))

    def time_of(self, log_time: Floats) -> Floats:
        """Undo the logarithm of a quantile. In whole periods, it is the first that reaches it."""
        return np.ceil(np.exp(log_time) * (1 - 1e-9)) if self.is_in_periods else np.exp(log_time)

    def linked(self, parameters: Parameters, time: Floats) -> Any:
        """Give the value at which `link` has the same survival."""
        return log(-self.log_survival(parameters, time))


class LogLocationScale(Lifetime):
    """log T = location + spread × W, for a standard W. At z, T has the hazard λ(z) / (spread t)."""

    farthest = (np.inf, 30.0)

    def __init__(self, name: str) -> None:
        self.name, self.link = name, FAMILIES[name]

    def linked(self, parameters: Parameters, time: Floats) -> Any:
        return self._z(parameters, np.log(time))

    def _z(self, parameters: Parameters, log_time: Floats) -> Any:
        return (log_time - parameters[0]) * exp(-parameters[1])

    def log_survival(self, parameters: Parameters, time: Floats) -> Any:
        z = self.linked(parameters, time)
        at = self.link.hazard(self._bounded(value_of(z)))
        return applied(z, at.log_survival, lambda: (-at.rate, -at.rate * at.slope))

    def log_hazard(self, parameters: Parameters, time: Floats) -> Any:
        return self.log_likelihood(parameters, time, 1.0, 0.0)

    def log_likelihood(
        self, parameters: Parameters, time: Floats, n_event: Any, net_exits: Any
    ) -> Any:
        # Both terms are functions of z, so the chain rule is applied once, to their sum.
        z = self._z(parameters, log_time := np.log(time))
        at = self.link.hazard(self._bounded(value_of(z)))
        expected = net_exits * at.rate
        of_z = applied(
            z,
            n_event * (at.log_rate - log_time) + net_exits * at.log_survival,
            lambda: (n_event * at.slope - expected, n_event * at.bend - expected * at.slope),
        )
        return of_z + -n_event * parameters[1]

    def _bounded(self, z: Floats) -> Floats:
        return np.minimum(z, _LARGEST_EXPONENT) if self.link is FAMILIES["weibull"] else z

    def guess(self, points: Points) -> Guess:
        """Take the spread of the log times, and the location that is best for such a Weibull."""
        groups, logs, size = points.groups, np.log(points.time), np.abs(points.net_exits)
        centre = groups.sum(size * logs) / groups.sum(size)
        logs -= groups.broadcast(centre)
        last = np.full(groups.count, -np.inf)
        np.maximum.at(last, groups.ids, logs)
        spread = np.sqrt(groups.sum(size * logs**2) / groups.sum(size))
        if self.name == "weibull":
            spread /= np.pi / np.sqrt(6)  # This is the standard deviation of its W.
        spread = np.maximum(spread, last / 5)  # One very late time must not outweigh all others.
        exposure = groups.sum(points.net_exits * np.exp(logs / groups.broadcast(spread)))
        location = centre + spread * np.log(exposure / groups.sum(points.n_event))
        # If all events are at the last time, the best spread is 0.
        has_earlier = groups.sum((points.n_event > 0) & (logs < groups.broadcast(last))) > 0
        location[~has_earlier] = np.nan
        return Guess(np.array([location, np.log(spread)]), np.array([spread, 1 + 0 * spread]))

    def log_quantile(self, parameters: Parameters, prob: Floats) -> Any:
        return parameters[0] + exp(parameters[1]) * self.link.quantile(prob)

    def log_scale_and_shape(self, parameters: Parameters) -> tuple[Any, Any]:
        return parameters[0], -parameters[1]

    def mean(self, parameters: Floats) -> Floats:
        return np.exp(parameters[0]) * self.link.mean(np.exp(parameters[1]))


class Exponential(LogLocationScale):
    """The Weibull whose log spread stays at 0."""

    n_free, has_density_at_zero = 1, True

    def log_likelihood(
        self, parameters: Parameters, time: Floats, n_event: Any, net_exits: Any
    ) -> Any:
        return -n_event * parameters[0] - net_exits * time * exp(-parameters[0])

    def guess(self, points: Points) -> Guess:
        groups = points.groups
        location = np.log(groups.sum(points.net_exits * points.time) / groups.sum(points.n_event))
        location[np.isinf(location)] = np.nan
        return Guess(np.array([location, 0 * location]), np.outer([1, 0], np.ones(len(location))))


class Lomax(Lifetime):
    name, has_density_at_zero = "lomax", True
    farthest = (15.0, np.inf)

    def log_survival(self, parameters: Parameters, time: Floats) -> Any:
        plain = time * exp(-parameters[0])  # This is the cumulative hazard if no subjects differ.
        return -plain * log1p_over_x(parameters[1] * plain)

    def log_hazard(self, parameters: Parameters, time: Floats) -> Any:
        return -parameters[0] - log1p(parameters[1] * time * exp(-parameters[0]))

    def guess(self, points: Points) -> Guess:
        """Start where the hazard halves by a typical event, and take the best shape for that."""
        groups, events = points.groups, points.where((points.n_event > 0) & (points.time > 0))
        logs = events.groups.sum(events.n_event * np.log(events.time))
        scale = np.exp(logs / events.groups.sum(events.n_event))
        exposure = groups.sum(points.net_exits * np.log1p(points.time / groups.broadcast(scale)))
        variance = exposure / groups.sum(points.n_event)
        unit = np.array([1 + 0 * variance, variance])
        return Guess(np.array([np.log(scale * variance), variance]), unit)

    def log_quantile(self, parameters: Parameters, prob: Floats) -> Any:
        log_scale, _ = self.log_scale_and_shape(parameters)
        return log_scale + log(expm1(-np.log1p(-prob) * parameters[1]))

    def log_scale_and_shape(self, parameters: Parameters) -> tuple[Any, Any]:
        return parameters[0] - log(parameters[1]), -log(parameters[1])

    def mean(self, parameters: Floats) -> Floats:
        return np.exp(parameters[0]) / np.maximum(1 - parameters[1], 0)


class BetaGeometric(Lifetime):
    """Its formulas hold between whole periods too, which lets a quantile have derivatives."""

    name, is_in_periods = "beta-geometric", True
    farthest = (np.inf, 10.0)

    def log_survival(self, parameters: Parameters, time: Floats) -> Any:
        scale, shape = exp(parameters[0]), exp(parameters[1])
        logs = log_rising(scale, time) - log_rising(scale + shape, time)
        # Time and shape can swap places, and the two terms cancel less if the smaller comes second.
        b, a = value_of(scale), value_of(shape)
        swapped = log_rising(b, a) - log_rising(b + time, a)
        return applied(logs, np.where(time > a, swapped, value_of(logs)), lambda: (1.0, 0.0))

    def log_hazard(self, parameters: Parameters, time: Floats) -> Any:
        """Give the log of the chance of the event in the period that ends at each time."""
        return parameters[1] - log(exp(parameters[0]) + exp(parameters[1]) + (time - 1))

    def guess(self, points: Points) -> Guess:
        first, variance = Lomax().guess(points).parameters
        log_shape = -np.log(variance)
        return Guess(np.array([first + log_shape, log_shape]), np.ones((2, len(first))))

    def log_quantile(self, parameters: Parameters, prob: Floats) -> Any:
        """Bisect on log time. A last step by Newton's method then carries the derivatives."""
        plain, wanted = [value_of(each) for each in parameters], np.log1p(-prob)
        logs = 0 * (plain[0] + wanted)
        for half in 256 * 0.5 ** np.arange(42):
            logs += np.where(self.log_survival(plain, np.exp(logs)) > wanted, half, -half)
        early, late = (self.log_survival(plain, np.exp(logs + by)) for by in (-1e-4, 1e-4))
        slope = (early - late) / 2e-4
        return logs + (self.log_survival(parameters, np.exp(logs)) - wanted) * (1 / slope)

    def log_scale_and_shape(self, parameters: Parameters) -> tuple[Any, Any]:
        return parameters[0], parameters[1]

    def mean(self, parameters: Floats) -> Floats:
        scale, shape = np.exp(parameters)
        return 1 + scale / np.maximum(shape - 1, 0)


class Cure(Lifetime):
    """Only a share ever have the event. Quantiles, scale, shape and mean are theirs."""

    link = FAMILIES["loglogistic"]
    farthest = (np.inf, 30.0, 12.0)

    def __init__(self, of_events: LogLocationScale) -> None:
        self.of_events, self.name, self.n_free = of_events, of_events.name, of_events.n_free + 1
        self.has_density_at_zero = of_events.has_density_at_zero

    def _share_so_far(self, parameters: Parameters, time: Floats) -> Any:
        so_far = -expm1(self.of_events.log_survival(parameters, time))
        return exp(log_expit(parameters[2])) * so_far

    def log_survival(self, parameters: Parameters, time: Floats) -> Any:
        return log1p(-self._share_so_far(parameters, time))

    def log_hazard(self, parameters: Parameters, time: Floats) -> Any:
        return self.log_likelihood(parameters, time, 1.0, 0.0)

    def log_likelihood(
        self, parameters: Parameters, time: Floats, n_event: Any, net_exits: Any
    ) -> Any:
        # An event adds log h + log S, which is the log of share × the density of S₀.
        of_events = self.of_events.log_likelihood(parameters, time, n_event, n_event)
        of_others = (net_exits - n_event) * self.log_survival_from_zero(parameters, time)
        return of_events + n_event * log_expit(parameters[2]) + of_others

    def linked(self, parameters: Parameters, time: Floats) -> Any:
        so_far = self._share_so_far(parameters, time)
        return log(so_far) - log1p(-so_far)

    def guess(self, points: Points) -> Guess:
        """Guess S₀ from the events alone, and then the share that gives as many events."""
        groups, events = points.groups, points.where(points.n_event > 0)
        first, unit = self.of_events.guess(events._replace(net_exits=events.n_event))
        at_points = [groups.broadcast(each) for each in first]
        so_far = -np.expm1(self.of_events.log_survival_from_zero(at_points, points.time))
        hazard = groups.sum(points.n_event) / groups.sum(points.net_exits * so_far)
        logit = np.log(np.expm1(np.minimum(np.abs(hazard), 2)))
        return Guess(np.vstack([first, logit]), np.vstack([unit, np.ones(groups.count)]))

    def log_quantile(self, parameters: Parameters, prob: Floats) -> Any:
        return self.of_events.log_quantile(parameters, prob)

    def log_scale_and_shape(self, parameters: Parameters) -> tuple[Any, Any]:
        return self.of_events.log_scale_and_shape(parameters)

    def mean(self, parameters: Floats) -> Floats:
        return self.of_events.mean(parameters)


ON_LOG_TIME = {
    "exponential": Exponential("exponential"),
    **{name: LogLocationScale(name) for name in ("weibull", "lognormal", "loglogistic")},
}
DISTRIBUTIONS: dict[str, Lifetime] = {
    **ON_LOG_TIME,
    "lomax": Lomax(),
    "beta-geometric": BetaGeometric(),
    "cure": Cure(ON_LOG_TIME["weibull"]),
}
