"""The arguments that all estimators share, and each estimator's public signature."""

import inspect
import textwrap
from typing import Any, Literal, NamedTuple, get_args

from survsql.estimate.declaration import REQUIRED_INPUTS, Estimator
from survsql.estimate.options import OPTIONS
from survsql.plan import tolerance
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
            return f"Literal[{', '.join(map(repr, self.choices))}]"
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
_TIME = Argument("time", "Time to the event or loss: a number or a duration.", "column", NO_DEFAULT)
_EVENT = Argument(
    "event", "True or 1 for an event, false or 0 for a loss. Default: all events.", "column"
)
_CAUSE = Argument("event", "The cause of each exit, or the censored value.", "column")
_BY = Argument("by", "Columns that form the strata, each estimated on its own.", "columns")
_EVENT_VALUE = Argument("event_value", "The values of event that count as the event.", "labels")
_ROW_INPUTS = [
    Argument("entry", "Delayed entry: the row is at risk on (entry, time].", "column"),
    Argument("weight", "The number of subjects that the row stands for.", "column"),
]
_OWN_INPUTS = {
    "arm": ("The groups to compare.", "column"),
    "stratify": ("Compare arms only within the levels of these columns.", "columns"),
    "observable": ("The longest that the subject could have been followed.", "column"),
}


def arguments(estimator: Estimator, without: tuple[str, ...] = ()) -> list[Argument]:
    """Everything after the data, in order. The first two, time and event, are positional."""
    own_inputs = [
        Argument(name, *_OWN_INPUTS[name], NO_DEFAULT if name in REQUIRED_INPUTS else None)
        for name in estimator.inputs
    ]
    options = [
        Argument(
            name, OPTIONS[name].help, OPTIONS[name].shape, option.default, estimator.choices(name)
        )
        for name, option in estimator.options.items()
    ]
    event, event_value = (_CAUSE, []) if estimator.has_causes else (_EVENT, [_EVENT_VALUE])
    every = [
        _TIME,
        event,
        _BY,
        *own_inputs,
        *options,
        *_ROW_INPUTS,
        *event_value,
        UNIT,
        ON_INVALID,
        TOLERANCE,
    ]
    return [argument for argument in every if argument.name not in without]


def signature(leading: list[str], rest: list[Argument], returns: str) -> inspect.Signature:
    kinds = inspect.Parameter
    parameters = [kinds(name, kinds.POSITIONAL_OR_KEYWORD) for name in leading]
    for argument in rest:
        positional = argument.name in ("time", "event")
        kind = kinds.POSITIONAL_OR_KEYWORD if positional else kinds.KEYWORD_ONLY
        parameters.append(
            kinds(argument.name, kind, default=argument.default, annotation=argument.annotation)
        )
    return inspect.Signature(parameters, return_annotation=returns)


def docstring(estimator: Estimator) -> str:
    text, _, examples = estimator.doc.partition("\n\nExamples:")
    described = [
        "data: A polars or pandas frame, DuckDB relation, Arrow table, Spark frame or path.",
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
