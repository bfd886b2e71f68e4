"""An argument of a public function, and the settings that many estimators share.

Signatures, type stubs, macros' parameters, flags and report keys are all built from arguments.
"""

import inspect
from typing import Any, Literal, NamedTuple, get_args

from survsql.plan import tolerance
from survsql.plan.roles import Role
from survsql.units import Unit

OnInvalid = Literal["raise", "drop"]

NO_DEFAULT = inspect.Parameter.empty


class Argument(NamedTuple):
    """One argument: an input column, which then has a `role`, or an option."""

    name: str
    help: str
    shape: str  # This is "column", "columns", or the shape of an option.
    default: Any = None
    choices: tuple[str, ...] = ()
    role: Role | None = None

    @classmethod
    def of_role(cls, role: Role, is_needed: bool) -> "Argument":
        # A cause is given as `event`, and that argument has a default in every function.
        default = NO_DEFAULT if is_needed and role.kind != "cause" else None
        shape = "columns" if role.several else "column"
        return cls(role.argument, role.help, shape, default, role=role)

    @property
    def required(self) -> bool:
        return self.default is NO_DEFAULT

    @property
    def may_be_null(self) -> bool:
        return self.default is None or self.shape == "label" or self.name == "censored"

    @property
    def annotation(self) -> str:
        """The argument's type, in the names that the stub files define."""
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
    "column or step": "Column | Step",
    "columns": "Column | Sequence[Column]",
    "number": "Time",
    "numbers": "Time | Iterable[Time]",
    "number or column": "Time | Column",
    "model": "object",
    "label": "object",
    "labels": "object",
    "terms": "str | Sequence[str] | Mapping[str, object]",
    "zone": "str",
    "date": "date | str",
    "flag": "bool",
}

UNIT = Argument("unit", "The unit in which durations are read.", "choice", "day", get_args(Unit))
ON_INVALID = Argument(
    "on_invalid", "What to do with invalid rows.", "choice", "raise", get_args(OnInvalid)
)
TOLERANCE = Argument(
    "tolerance",
    "Times that differ by no more than this share of their size are one time. With 0, they are "
    "compared exactly.",
    "number",
    tolerance.DEFAULT,
)
WEIGHT_KIND = Argument(
    "weight_kind",
    "What a weight means. With frequency, a row stands for that many subjects. Use sampling for "
    "survey, propensity or revenue weights, which need robust errors. If you leave it out, it is "
    "frequency, and a fractional weight gives a warning.",
    "choice",
    None,
    ("frequency", "sampling"),
)
EVENT_VALUE = Argument("event_value", "The values of event that count as the event.", "labels")
MODEL = Argument("model", "The table that `fit_survival` gave, or its path.", "model", NO_DEFAULT)
