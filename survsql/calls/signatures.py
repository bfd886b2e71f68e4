"""Give a generated function an estimator's signature and docstring, and bind its arguments."""

import inspect
import textwrap
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

from survsql.declare.arguments import Argument
from survsql.declare.estimator import Estimator
from survsql.declare.options import OPTIONS
from survsql.errors import suggestion

Function = TypeVar("Function", bound=Callable[..., Any])

# A user who comes from lifelines may try these names.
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
    """Give the arguments by name. Missing ones are left out, for `Call.of` to explain."""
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
    """Make `help` and editors show the function as if it had been written by hand."""
    function.__name__ = function.__qualname__ = estimator.name
    function.__module__ = module
    function.__doc__ = doc
    function.__signature__ = shape  # type: ignore[attr-defined]
    return function


def function_arguments(estimator: Estimator) -> list[Argument]:
    """List the arguments of a Python function, whose first column may be a preparing step."""
    if estimator.outcome.reads == "counts":
        return estimator.arguments()

    def with_step(argument: Argument) -> Argument:
        if argument.role == estimator.outcome.leading[0]:
            or_step = f"{argument.help} You may give a step from `survsql.steps` instead."
            return argument._replace(shape="column or step", help=or_step)
        is_from_step = argument.name in ("end", "as_of", "observable")
        return argument._replace(default=None) if is_from_step else argument

    return list(map(with_step, estimator.arguments()))


def is_positional(estimator: Estimator, argument: Argument) -> bool:
    return argument.role in estimator.outcome.leading or argument in estimator.outcome.opening


def expression_arguments(estimator: Estimator) -> list[Argument]:
    """List the arguments of an expression. It leaves `by` to polars, unless it answers per row."""
    return estimator.arguments(without=() if estimator.per_row else ("by",))


def signature(
    estimator: Estimator, leading: list[str], rest: list[Argument], returns: str
) -> inspect.Signature:
    """Build a signature of the `leading` names, such as data, and then the arguments in `rest`."""
    kinds = inspect.Parameter
    parameters = [kinds(name, kinds.POSITIONAL_OR_KEYWORD) for name in leading]
    for argument in rest:
        kind = (
            kinds.POSITIONAL_OR_KEYWORD
            if is_positional(estimator, argument)
            else kinds.KEYWORD_ONLY
        )
        parameters.append(
            kinds(argument.name, kind, default=argument.default, annotation=argument.annotation)
        )
    return inspect.Signature(parameters, return_annotation=returns)


def docstring(estimator: Estimator) -> str:
    """Add the arguments and the result's columns to the estimator's own docstring."""
    text, _, examples = estimator.doc.partition("\n\nExamples:")
    described = [
        "data: A polars or pandas frame, DuckDB relation, Arrow data, Spark frame or path.",
    ]
    for argument in function_arguments(estimator):
        described.append(f"{argument.name}: {argument.help}")
        if argument.name in estimator.options and argument.choices:
            meanings = OPTIONS[argument.name].choices
            described += ["", *(f'    - "{each}": {meanings[each]}' for each in argument.choices)]
    returned = [f"The {'input' if estimator.per_row else 'strata'}, then these columns.", ""]
    returned += [f"- {column.name}: {column.meaning}" for column in estimator.columns]
    return "\n\n".join(
        [
            text,
            "Args:\n" + textwrap.indent("\n".join(described), "    "),
            "Returns:\n" + textwrap.indent("\n".join(returned), "    "),
            *([f"Examples:{examples}"] if examples else []),
        ]
    )
