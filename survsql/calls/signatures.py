"""Give a generated function an estimator's signature, and bind its arguments by name."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

from survsql.declare.estimator import Estimator
from survsql.errors import suggestion

Function = TypeVar("Function", bound=Callable[..., Any])

_IN_LIFELINES = {
    "durations": "time",
    "event_observed": "event",
    "timeline": "at",
    "alpha": "conf_level",
    "groups": "arm",
}


def bind(
    estimator: Estimator,
    shape: inspect.Signature,
    values: tuple[Any, ...],
    named: Mapping[str, Any],
) -> dict[str, Any]:
    """Arguments by name. Missing ones are left for `Call` to explain."""
    for name in named.keys() - shape.parameters.keys():
        hint = suggestion(_IN_LIFELINES.get(name, name), shape.parameters)
        if name == "by":
            hint = " Use the expression in group_by(...).agg(...), or follow it with .over(...)."
        raise TypeError(f"{estimator.name}() got an unexpected keyword argument {name!r}.{hint}")
    positional = [p.name for p in shape.parameters.values() if p.kind is not p.KEYWORD_ONLY]
    if len(values) > len(positional):
        raise TypeError(
            f"{estimator.name}() takes nothing by position after {positional[-1]}. "
            "Name the other arguments, as in weight=..."
        )
    return {"data": None, **shape.bind_partial(*values, **named).arguments}


def described(
    function: Function, estimator: Estimator, shape: inspect.Signature, module: str, doc: str
) -> Function:
    function.__name__ = function.__qualname__ = estimator.name
    function.__module__ = module
    function.__doc__ = doc
    function.__signature__ = shape  # type: ignore[attr-defined]
    return function
