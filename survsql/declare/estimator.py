"""How an estimator is declared. Every surface is built from these declarations."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from functools import cached_property
from inspect import Parameter, cleandoc, signature
from typing import Any, Literal, NamedTuple, TypeVar, get_args, get_origin

from survsql.arrays.basics import Floats, Ints, Numbers
from survsql.arrays.segments import Segments
from survsql.count.tallies import Tallies
from survsql.declare.options import OPTIONS
from survsql.errors import SurvsqlError, choose
from survsql.plan.roles import ROLES

RISK = ("time", "n_risk", "n_event", "n_censor")
EST = ("variance", "std_error", "conf_low", "conf_high")
_TYPES = dict.fromkeys(("arm", "reference", "cause", "term"), "text") | {"cohort": "date"}
_ROW_KEYS = {*_TYPES, "time", "other_time", "prob", "period", "age", "interval_start"}

Options = Mapping[str, Any]
Check = Callable[[Options, Collection[str]], None]


def type_of(column: str) -> str:
    """A result's column is a number, text, or a date, which is given as days since 1970."""
    return _TYPES.get(column, "number")


class Table(NamedTuple):
    """An estimator's result: the rows of each stratum, and columns with NaN for undefined."""

    groups: Segments
    columns: dict[str, Any]


class Asked(NamedTuple):
    """The rows that a function which adds columns is to answer for, by stratum and time."""

    stratum: Ints
    time: Floats
    covariates: list[Numbers]  # as in the tallies' keys


class Labels(NamedTuple):
    """A text column, as indexes into `names` with -1 for null."""

    codes: Ints
    names: tuple[str, ...]


@dataclass(frozen=True)
class Estimator:
    compute: Callable[..., Any]
    columns: tuple[str, ...]
    one_row: bool = False  # per stratum: aggregates then give a struct, not a list
    leading: tuple[str, ...] = ("time", "event")  # the roles that can be given by position
    inputs: tuple[str, ...] = ()  # its roles, besides the shared ones
    optional: tuple[str, ...] = ()  # roles that others need, and it does not
    needs: tuple[str, ...] = ()  # and the reverse
    later: tuple[str, ...] = ()  # arguments newer than its first release, oldest first
    # For a function that adds columns to the input: which rows it has something to say about.
    per_row: Literal["survivors", "deaths"] | None = None
    allows_repeats: bool = False  # it has a meaning where subjects have several events
    check: Check | None = None  # refuses options that clash with each other or with the inputs
    # A look at the tallies before they are cut into blocks, and whether they are the whole table.
    inspect: Callable[[Tallies, Options, bool], None] | None = None

    @property
    def name(self) -> str:
        return self.compute.__name__

    @property
    def doc(self) -> str:
        return cleandoc(self.compute.__doc__ or "")

    @property
    def summary(self) -> str:
        return self.doc.partition("\n")[0]

    @cached_property
    def options(self) -> dict[str, Parameter]:
        parameters = signature(self.compute).parameters.values()
        return {each.name: each for each in parameters if each.kind is each.KEYWORD_ONLY}

    @property
    def row_keys(self) -> list[str]:
        """The columns that tell a stratum's rows apart."""
        keys = _ROW_KEYS - {"time"} if "prob" in self.columns else _ROW_KEYS
        return [name for name in self.columns if name in keys]

    @property
    def has_causes(self) -> bool:
        return "censored" in self.options

    @property
    def is_timed(self) -> bool:
        return "time" in self.leading

    def cannot_do_without(self, role: str) -> bool:
        return role in self.needs or (bool(ROLES[role].needed_as) and role not in self.optional)

    @property
    def is_dated(self) -> bool:
        """Whether it reads start and end dates, and not times."""
        return "start" in self.leading

    def choices(self, name: str) -> tuple[str, ...]:
        annotation = self.options[name].annotation
        return get_args(annotation) if get_origin(annotation) is Literal else ()

    def parse(self, given: Options, inputs: Collection[str], unit: str) -> dict[str, Any]:
        """Check the options, and fill in the rest. `inputs` are the roles and weight_kind."""
        options = {}
        for name, parameter in self.options.items():
            value = given.get(name, parameter.default)
            if value is parameter.empty or (value is None and parameter.default is parameter.empty):
                raise SurvsqlError(f"{self.name} needs {name}. {OPTIONS[name].help}")
            if self.choices(name):
                value = choose(name, value, self.choices(name))
            elif value is not None or parameter.default is not None:
                value = OPTIONS[name].parse(name, value, unit)
            options[name] = value
        for role in (ROLES[name] for name in (*self.leading, *self.inputs) if name not in inputs):
            if self.cannot_do_without(role.name):
                what = role.needed_as or role.help.lower().rstrip(".")
                raise SurvsqlError(f"{self.name} needs {role.name}: {what}.")
        if self.check:
            self.check(options, inputs)
        return options


ESTIMATORS: dict[str, Estimator] = {}
ROW_FUNCTIONS: dict[str, Estimator] = {}  # from tallies and `Asked` to columns

Compute = TypeVar("Compute", bound=Callable[..., Any])


def estimator(*columns: str, **traits: Any) -> Callable[[Compute], Compute]:
    """Declare a function from tallies to a table. Its keyword arguments are its options."""

    def declare(compute: Compute) -> Compute:
        declared = Estimator(compute, columns, **traits)
        (ROW_FUNCTIONS if declared.per_row else ESTIMATORS)[declared.name] = declared
        return compute

    return declare
