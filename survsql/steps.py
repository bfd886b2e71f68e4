"""The preparing steps without their data.

A function takes such a step in the place of `time`, and then makes its own rows with it:

    tenure = survsql.steps.durations("started", "ended", as_of="today")
    survsql.kaplan_meier(customers, tenure, by="plan")
"""

import inspect
from collections.abc import Callable
from typing import Any, Concatenate, ParamSpec

from survsql.api import preparing
from survsql.prepare.step import Step

__all__ = ["activity_spells", "durations", "snapshot_spells", "spells", "stitched_spells"]

_Arguments = ParamSpec("_Arguments")


def _without_data(
    prepare: Callable[Concatenate[Any, _Arguments], Any],
) -> Callable[_Arguments, Step]:
    name = prepare.__name__
    shape = inspect.Signature(list(preparing.parameters_of(name).values()), return_annotation=Step)

    def step(*values: _Arguments.args, **named: _Arguments.kwargs) -> Step:
        return preparing.step_of(name, shape.bind(*values, **named).arguments)

    step.__name__ = step.__qualname__ = name
    step.__doc__ = f"`survsql.{name}` without its data, for a function to take as its time."
    step.__signature__ = shape  # type: ignore[attr-defined]
    return step


activity_spells = _without_data(preparing.activity_spells)
durations = _without_data(preparing.durations)
snapshot_spells = _without_data(preparing.snapshot_spells)
spells = _without_data(preparing.spells)
stitched_spells = _without_data(preparing.stitched_spells)
