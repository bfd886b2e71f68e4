"""Every option that an estimator can take: what it means and which values it allows."""

import math
from collections.abc import Callable, Mapping, Sequence
from datetime import timedelta
from itertools import pairwise
from typing import Any, Literal, NamedTuple, SupportsFloat, TypeAlias

import numpy as np

from survsql.arrays.basics import as_tuple
from survsql.declare.arguments import Argument
from survsql.errors import SurvsqlError
from survsql.plan.bins import MAX_INTERVALS
from survsql.prepare.dates import instant
from survsql.prepare.no_end import NoEnd
from survsql.units import SECONDS

# A real number, or a duration that is read in `unit`. Estimators receive plain floats.
Time: TypeAlias = float
Times: TypeAlias = Sequence[float]

ConfType = Literal["plain", "log", "log-log", "logit", "arcsin"]
Closed = Literal["left", "right"]


class Option(NamedTuple):
    """The declaration of an option.

    Attributes:
        help: What the option is for.
        shape: The kind of value that it takes. A "choice" takes the values of the Literal in the
            estimator's signature.
        parse: It gets the option's name, its value and the unit of time, and checks the value.
        choices: What each value of a choice is for. An estimator may allow only some of them.
    """

    help: str
    shape: Literal["number", "numbers", "label", "labels", "date", "flag", "choice"] = "choice"
    parse: Callable[[str, Any, str], Any] = lambda name, value, unit: value
    choices: Mapping[str, str] = {}

    def argument(self, name: str, default: Any, choices: tuple[str, ...]) -> Argument:
        return Argument(name, self.help, self.shape, default, choices)


def _number(name: str, value: Any, unit: str | None = None) -> float:
    if unit and isinstance(value, timedelta):
        return value / timedelta(seconds=SECONDS[unit])
    if unit and isinstance(value, np.timedelta64):
        return float(value / np.timedelta64(SECONDS[unit], "s"))
    if isinstance(value, bool) or not isinstance(value, SupportsFloat) or math.isnan(value):
        raise SurvsqlError(f"{name} takes numbers{' or durations' * bool(unit)}, not {value!r}.")
    return float(value) + 0.0


def _each(name: str, value: Any) -> tuple[Any, ...]:
    values = as_tuple(value)
    if not values:
        raise SurvsqlError(f"{name} is empty. Give at least one value, or leave it out.")
    return values


def parse_time(name: str, value: Any, unit: str | None) -> float:
    time = _number(name, value, unit)
    if not 0 <= time < math.inf:
        raise SurvsqlError(f"{name} must be finite and at least 0, not {value!r}.")
    return time


def _times(name: str, value: Any, unit: str) -> tuple[float, ...]:
    return tuple(sorted({parse_time(name, time, unit) for time in _each(name, value)}))


def parse_width(name: str, value: Any, unit: str | None) -> float:
    width = _number(name, value, unit)
    if not 0 < width < math.inf:
        raise SurvsqlError(f"{name} must be finite and more than 0, not {value!r}.")
    return width


def _breaks(name: str, value: Any, unit: str) -> tuple[float, ...]:
    breaks = tuple(_number(name, edge, unit) for edge in _each(name, value))
    if not 2 <= len(breaks) <= MAX_INTERVALS + 1:
        raise SurvsqlError(
            f"{name} must make from 1 to {MAX_INTERVALS:,} intervals, but {len(breaks):,} "
            "values were given. List the start of the first interval and the end of each."
        )
    parse_time(name, breaks[0], None)
    for earlier, later in pairwise(breaks):
        if later <= earlier:
            fault = "is repeated" if later == earlier else f"comes after {earlier:g}"
            raise SurvsqlError(
                f"{name} must increase, but {later:g} {fault}. Sort them and remove repeats."
            )
    return breaks


def _time_range(name: str, value: Any, unit: str) -> tuple[float, ...]:
    ends = tuple(_number(name, end, unit) for end in _each(name, value))
    if len(ends) != 2 or not 0 <= ends[0] < ends[1]:
        raise SurvsqlError(f"{name} must be a start of at least 0 and a later end, not {value!r}.")
    return ends


def _level(name: str, value: Any, _unit: str) -> float:
    level = _number(name, value)
    if not 0 < level < 1:
        raise SurvsqlError(f"{name} must be between 0 and 1, such as 0.95, not {value!r}.")
    return level


def parse_tolerance(value: Any) -> float:
    share = _number("tolerance", value)
    if not 0 <= share < 1:
        raise SurvsqlError(
            f"tolerance is a share of a time, from 0 to below 1, such as 1e-9, not {value!r}."
        )
    return share


def _probs(name: str, value: Any, _unit: str) -> tuple[float, ...]:
    probs = tuple(sorted({_number(name, prob) for prob in _each(name, value)}))
    if probs[0] <= 0 or probs[-1] > 1:
        raise SurvsqlError(f"{name} must be above 0 and at most 1 (0.5 is the median): {value!r}.")
    return probs


def _not_negative(name: str, value: Any, _unit: str) -> float:
    return parse_time(name, value, None)


def _positive(name: str, value: Any, _unit: str) -> float:
    return parse_width(name, value, None)


def _share(name: str, value: Any, _unit: str) -> float:
    share = _number(name, value)
    if not 0 <= share <= 1:
        raise SurvsqlError(f"{name} must be from 0 to 1, not {value!r}.")
    return share


def parse_flag(name: str, value: Any, _unit: str) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise SurvsqlError(f"{name} must be true or false, not {value!r}.")
    return bool(value)


def _label(name: str, value: Any, _unit: str) -> Any:
    if isinstance(value, list | tuple | set | dict):
        raise SurvsqlError(
            f"{name} takes one value, not {value!r}. To mean several, recode them as one."
        )
    return value


OPTIONS: dict[str, Option] = {
    "at": Option("Report at these times.", "numbers", _times),
    "given": Option("Condition on survival beyond this time.", "number", parse_time),
    "tau": Option("Count lifetime only up to this time.", "number", parse_time),
    "probs": Option("The shares of subjects who have had the event.", "numbers", _probs),
    "breaks": Option("The edges of the intervals, in increasing order.", "numbers", _breaks),
    "width": Option("Intervals of this width from 0, instead of breaks.", "number", parse_width),
    "time_range": Option("The first and last time that the band covers.", "numbers", _time_range),
    "conf_level": Option("The confidence level.", "number", _level),
    "rho": Option("The power of S(t-) in fleming-harrington weights.", "number", _not_negative),
    "gamma": Option(
        "The power of 1 - S(t-) in fleming-harrington weights.", "number", _not_negative
    ),
    "small_sample": Option(
        "Multiply the variance by D / (D - 1), for D deaths.", "flag", parse_flag
    ),
    "reference": Option("The arm to compare with; by default a stratum's first.", "label", _label),
    "censored": Option("The value of event that marks a loss; None for null.", "label", _label),
    "tail_from": Option("Fit the tail to the time lived after this.", "number", parse_time),
    "discount": Option(
        "Divide time by 1 + this for each unit that it lies ahead.", "number", _not_negative
    ),
    "horizon": Option(
        "Give the chance of the event within this much more time.", "number", parse_width
    ),
    "per": Option("Give events per this much time.", "number", _positive),
    "infant_fraction": Option(
        "The share of the band from 0 to 1 that those who die in it live.", "number", _share
    ),
    "penalty": Option(
        "The ridge penalty on the coefficients, each per standard deviation.",
        "number",
        _not_negative,
    ),
    "bandwidth": Option("How far the smoothing reaches to either side.", "number", parse_width),
    "trend": Option("Test for a hazard that rises or falls with the arm.", "flag", parse_flag),
    "distribution": Option("The family of lifetimes to fit."),
    "joint": Option("Whether the intervals hold jointly within each pair of arms, or over all."),
    "as_of": Option("The end of observation.", "date", lambda name, value, _: instant(name, value)),
    "no_end": Option(
        'A date, or several, that stands for "has not ended".',
        "labels",
        lambda _name, value, _: NoEnd.of(value),
    ),
    "period": Option("The length of a cohort, and of a step of its age."),
    "conf_type": Option("The scale on which the limits are symmetric."),
    "variance_method": Option("The variance formula."),
    "ties": Option("How deaths at one time are counted."),
    "tail": Option("The curve past a final loss, or a distribution that is fitted to its end."),
    "method": Option("The form of the estimator."),
    "closed": Option("The side of an interval that includes its edge."),
    "simultaneous": Option("How the intervals allow for comparing at several times."),
    "weighting": Option("The weight of each event time in the test."),
    "adjust": Option("How p-values allow for testing several pairs."),
}
