"""The arguments that all estimators share, and each estimator's public signature."""

import inspect
import textwrap
from typing import Any, Literal, NamedTuple, get_args

from survsql.estimate.declaration import Estimator
from survsql.estimate.options import OPTIONS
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


def _column(name: str) -> Argument:
    role = ROLES[name]
    default = NO_DEFAULT if role.needed_as else None
    return Argument(name, role.help, "columns" if role.several else "column", default)


def arguments(estimator: Estimator, without: tuple[str, ...] = ()) -> list[Argument]:
    """Everything after the data, in order. The first two are positional."""
    options = [
        Argument(
            name, OPTIONS[name].help, OPTIONS[name].shape, option.default, estimator.choices(name)
        )
        for name, option in estimator.options.items()
    ]
    time, event, by = map(_column, (*estimator.leading, "by"))
    if estimator.is_dated:
        without = (
            *without,
            "time",
            "event",
            "entry",
            "event_value",
            "unit",
            "tolerance",
            "subject",
        )
    if estimator.has_causes:
        event, without = event._replace(help=ROLES["cause"].help), (*without, "event_value")
    every = [time, event, by, *map(_column, estimator.inputs), *options]
    every += [_column("entry"), _column("weight"), _EVENT_VALUE, UNIT, ON_INVALID, TOLERANCE]
    every.append(WEIGHT_KIND)
    # Macros take arguments by position too, so further shared roles come last.
    listed = {argument.name for argument in every}
    every += [_column(name) for name, role in ROLES.items() if role.shared and name not in listed]
    return [argument for argument in every if argument.name not in without]


def signature(leading: list[str], rest: list[Argument], returns: str) -> inspect.Signature:
    kinds = inspect.Parameter
    parameters = [kinds(name, kinds.POSITIONAL_OR_KEYWORD) for name in leading]
    for argument in rest:
        positional = argument.name in ("time", "event", "start", "end")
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
    columns = f"The strata, then {', '.join(estimator.columns)}."
    return "\n\n".join(
        [
            text,
            "Args:\n" + "\n".join(f"    {line}" for line in described),
            "Returns:\n"
            + textwrap.fill(columns, 92, initial_indent="    ", subsequent_indent="    "),
            *([f"Examples:{examples}"] if examples else []),
        ]
    )
