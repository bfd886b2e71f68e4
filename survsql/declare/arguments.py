"""The arguments that all estimators share, and each estimator's public signature."""

import inspect
import textwrap
from typing import Any, Literal, NamedTuple, get_args

from survsql.declare.estimator import Estimator
from survsql.declare.options import OPTIONS
from survsql.plan import tolerance
from survsql.plan.roles import ROLES
from survsql.units import Unit

OnInvalid = Literal["raise", "drop"]

NO_DEFAULT = inspect.Parameter.empty


class Argument(NamedTuple):
    name: str
    help: str
    shape: str  # column, columns, labels, or the shape of an option
    default: Any = None
    choices: tuple[str, ...] = ()

    @property
    def required(self) -> bool:
        return self.default is NO_DEFAULT

    @property
    def may_be_null(self) -> bool:
        return self.default is None or self.shape == "label"

    @property
    def annotation(self) -> str:
        """Its type, in the names that the stub files define."""
        if self.choices:
            return f"Literal[{', '.join(map(repr, self.choices))}]" + " | None" * (
                self.default is None
            )
        if self.shape == "number" and self.default is not None:
            return "float"
        name = _TYPE_NAMES[self.shape]
        return f"{name} | None" if self.default is None and name != "object" else name


_TYPE_NAMES = {
    "column": "Column",
    "columns": "Column | Sequence[Column]",
    "number": "Time",
    "numbers": "Time | Iterable[Time]",
    "label": "object",
    "labels": "object",
    "date": "date | str",
    "flag": "bool",
}

UNIT = Argument("unit", "The unit in which durations are read.", "choice", "day", get_args(Unit))
ON_INVALID = Argument(
    "on_invalid", "What to do with invalid rows.", "choice", "raise", get_args(OnInvalid)
)
TOLERANCE = Argument(
    "tolerance",
    "Times that differ by no more than this share of their size are one time; 0 for exact.",
    "number",
    tolerance.DEFAULT,
)
WEIGHT_KIND = Argument(
    "weight_kind",
    "frequency: a row is that many subjects. sampling: survey, propensity or revenue weights, "
    "with robust errors. Left out, it is frequency, with a warning if a weight is fractional.",
    "choice",
    None,
    ("frequency", "sampling"),
)
_EVENT_VALUE = Argument("event_value", "The values of event that count as the event.", "labels")


def _column(name: str, estimator: Estimator) -> Argument:
    role = ROLES[name]
    default = NO_DEFAULT if estimator.cannot_do_without(name) else None
    about = ROLES["cause"].help if name == "event" and estimator.has_causes else role.help
    return Argument(name, about, "columns" if role.several else "column", default)


def arguments(estimator: Estimator, without: tuple[str, ...] = ()) -> list[Argument]:
    """Everything after the data, in order. Macros take all by position, so new ones come last."""

    def columns(*names: str) -> list[Argument]:
        return [_column(name, estimator) for name in names]

    options = [
        Argument(
            name, OPTIONS[name].help, OPTIONS[name].shape, option.default, estimator.choices(name)
        )
        for name, option in estimator.options.items()
    ]
    every = columns(*estimator.leading, "by")
    every += columns(*(name for name in estimator.inputs if name not in estimator.later))
    every += [option for option in options if option.name not in estimator.later]
    if estimator.is_dated:
        every += [*columns("weight"), ON_INVALID, WEIGHT_KIND]
    elif not estimator.is_timed:
        every += [UNIT, ON_INVALID, TOLERANCE]
    else:
        every += [*columns("entry", "weight"), *[_EVENT_VALUE] * (not estimator.has_causes)]
        every += [UNIT, ON_INVALID, TOLERANCE, WEIGHT_KIND]
        listed = {argument.name for argument in every}
        every += columns(
            *(name for name, role in ROLES.items() if role.shared and name not in listed)
        )
    own = {each.name: each for each in (*columns(*estimator.inputs), *options)}
    every += [own[name] for name in estimator.later]
    return [argument for argument in every if argument.name not in without]


def expression_arguments(estimator: Estimator) -> list[Argument]:
    """An estimator's expression is grouped by polars. One that keeps the rows takes by itself."""
    return arguments(estimator, without=() if estimator.per_row else ("by",))


def signature(
    estimator: Estimator, leading: list[str], rest: list[Argument], returns: str
) -> inspect.Signature:
    kinds = inspect.Parameter
    parameters = [kinds(name, kinds.POSITIONAL_OR_KEYWORD) for name in leading]
    for argument in rest:
        positional = argument.name in estimator.leading
        kind = kinds.POSITIONAL_OR_KEYWORD if positional else kinds.KEYWORD_ONLY
        parameters.append(
            kinds(argument.name, kind, default=argument.default, annotation=argument.annotation)
        )
    return inspect.Signature(parameters, return_annotation=returns)


def docstring(estimator: Estimator) -> str:
    text, _, examples = estimator.doc.partition("\n\nExamples:")
    described = [
        "data: A polars or pandas frame, DuckDB relation, Arrow data, Spark frame or path.",
        *(f"{argument.name}: {argument.help}" for argument in arguments(estimator)),
    ]
    columns = (
        f"The {'input' if estimator.per_row else 'strata'}, then {', '.join(estimator.columns)}."
    )
    return "\n\n".join(
        [
            text,
            "Args:\n" + "\n".join(f"    {line}" for line in described),
            "Returns:\n"
            + textwrap.fill(columns, 92, initial_indent="    ", subsequent_indent="    "),
            *([f"Examples:{examples}"] if examples else []),
        ]
    )
