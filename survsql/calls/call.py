"""A call joins an estimator with its checked arguments: what to count, and how to estimate."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import polars as pl

from survsql.arrays.basics import Ints, as_tuple
from survsql.calls import run
from survsql.calls.likely_mistakes import (
    unit_warning,
    warn_of_given_names,
    warn_of_unread_names,
    warn_of_values,
    without_endpoints,
)
from survsql.calls.scoring import Scoring, columns_of_model, refuse_hidden_formulas, unit_of_model
from survsql.count import covariates, polars_count
from survsql.count.intake import take_in
from survsql.count.tallies import Tallies
from survsql.declare.arguments import ON_INVALID, TOLERANCE, UNIT, WEIGHT_KIND
from survsql.declare.columns import Column
from survsql.declare.estimator import Estimator
from survsql.declare.options import NOT_GIVEN, parse_tolerance
from survsql.errors import SurvsqlError, choose
from survsql.estimators.predictions.reading import StoredModel
from survsql.plan.bins import Bins
from survsql.plan.counting import is_sampled
from survsql.plan.names import ENDPOINT, is_endpoint
from survsql.plan.plan import Plan, columns_read_by, name_given_by
from survsql.plan.references import references
from survsql.plan.tolerance import distinct
from survsql.plan.working_names import COUNT
from survsql.prepare.cohorts import formula_arguments
from survsql.prepare.durations import Durations
from survsql.prepare.no_end import NoEnd
from survsql.prepare.step import Step
from survsql.warnings import as_one_warning, warn


@dataclass(frozen=True)
class Call:
    estimator: Estimator
    plan: Plan
    options: Mapping[str, Any]
    strata: tuple[str, ...]  # These are the names of the result's first columns.
    step: Step | None = None  # It makes the rows that the plan reads.
    unit_warning: str = ""  # It is given unless some input column turns out to be a duration.
    scoring: Scoring | None = None  # It holds the model of a call that scores rows.
    hidden: tuple[str, ...] = ()  # The step makes these columns, but the user did not ask for them.

    @classmethod
    def of(cls, estimator: Estimator, given: Mapping[str, Any]) -> "Call":
        """Check the public arguments, which are given by name. Absent ones take their defaults."""
        estimator, given = _as_asked(estimator, given)
        columns, stored = _columns(estimator, given), given.get("model")
        if estimator.outcome.opening and stored is None:
            raise SurvsqlError(f"{estimator.name} needs model: the table that fit_survival gave.")
        if isinstance(stored, StoredModel):
            columns, given = columns_of_model(stored, columns), unit_of_model(stored, given)
        # An iterator can be read only once, and options are looked at twice.
        once = (name for name in estimator.options if isinstance(given.get(name), Iterator))
        given = {**given, **{name: tuple(given[name]) for name in once}}
        unit, on_invalid = (
            choose(shared.name, given.get(shared.name, shared.default), shared.choices)
            for shared in (UNIT, ON_INVALID)
        )
        if (weight_kind := given.get("weight_kind")) is not None:
            choose("weight_kind", weight_kind, WEIGHT_KIND.choices)
        options = estimator.parse(given, [*columns, *filter(None, [weight_kind])], unit)
        if is_sampled(lambda name, value: options.get(name) == value):
            weight_kind = "sampling"
        tolerance = parse_tolerance(given.get("tolerance", TOLERANCE.default))
        if options.get("at"):
            options["at"] = distinct(options["at"], tolerance)
        if (event_values := given.get("event_value")) is not None:
            event_values = values_to_find(event_values, "event" in columns)
        breaks, width = options.get("breaks"), options.get("width")
        formulas = estimator.outcome.formulas
        plan = Plan(
            estimator.roles,
            columns,
            event_values=event_values,
            censored=options.get("censored"),
            unit=unit,
            knows_unit="unit" in given,
            drop_invalid=on_invalid == "drop",
            bins=Bins(breaks, width, options.get("closed", "left")) if breaks or width else None,
            weight_kind=weight_kind,
            ties=options.get("ties"),
            tolerance=tolerance,
            derived=formulas(*formula_arguments(options)) if formulas else {},
            time_zone=options.get("time_zone", "UTC"),
            fits_model=estimator.gives == "model",
        )
        _check_covariates(plan)
        if plan.fits_model:
            refuse_hidden_formulas(columns)
        if "covariates" in estimator.roles and options.get("reference"):
            plan = replace(plan, references=references(options["reference"], plan.covariate_names))
        warn_of_given_names(plan)
        strata = _strata_names(columns.get("by", ()), estimator)
        call = cls(estimator, plan, options, strata, unit_warning=unit_warning(estimator, given))
        if not isinstance(stored, StoredModel):
            return call
        warn(*filter(None, [call.unit_warning]))
        return replace(call, scoring=Scoring(stored, estimator, options))

    @property
    def columns(self) -> tuple[Column, ...]:
        """The columns that the estimator gives with these options."""
        every = self.estimator.columns
        return tuple(each for each in every if not each.only_with or self.options[each.only_with])

    def on_table(self, columns: Collection[object]) -> "Call":
        """Warn of what the names of a table's columns show, and count any column of endpoints."""
        warn_of_unread_names(self.plan, columns)
        read = [each.source for each in self.plan.inputs]
        name = next(filter(is_endpoint, columns), None)
        if name is None or any(map(is_endpoint, read)):
            return self
        return self.with_plan(self.plan.with_role(ENDPOINT, name))

    def estimate(
        self,
        frame: pl.DataFrame,
        stratum: Ints,
        n_strata: int,
        every_stratum: bool,
        in_one_piece: bool = False,
        in_order: bool = False,
    ) -> run.Result:
        """Estimate from rows or counts under working names. `stratum` numbers each of them.

        Args:
            every_stratum: The frame is the whole table, and not a batch of some strata.
            in_one_piece: Join the results of the blocks, so that each column is one array.
            in_order: The rows are in the user's order, so an error may give a row's number.
        """
        with as_one_warning():
            rows = self.tallies(frame, stratum, n_strata, every_stratum, in_order)
            return run.run(self.estimator, self.options, rows, in_one_piece)

    def tallies(
        self, frame: pl.DataFrame, stratum: Ints, n_strata: int, every_stratum: bool, in_order: bool
    ) -> Tallies:
        """Turn rows or counts into tallies, and refuse or warn of what is wrong with them."""
        is_counted = COUNT in frame.columns
        plan = self.plan if is_counted else polars_count.fitted(frame.schema, self.plan)
        rows = without_endpoints(take_in(frame, stratum, n_strata, plan, in_order), plan)
        covariates.check_terms(rows)
        if len(rows) == 0:
            return rows
        if self.estimator.check_tallies:
            self.estimator.check_tallies(rows, self.options, every_stratum)
        if self.unit_warning and not plan.has_durations:
            warn(self.unit_warning)
        warn_of_values(rows, self.estimator, plan, self.options, every_stratum)
        return rows

    def with_plan(self, plan: Plan) -> "Call":
        return replace(self, plan=plan)

    def no_end_words(self) -> dict[str, tuple[str, ...]]:
        """Give the words that stand for no end date, under the name of their column."""
        if self.step is not None:
            return self.step.no_end_words()
        no_end = self.options.get("no_end") or NoEnd()
        return {str(self.plan.columns["end"]): no_end.words} if no_end.words else {}


def step_keeping(call: Call, others: Iterable[Call] = (), endpoint: object = None) -> Step:
    """Make a call's step keep the input columns that the call reads, and any that `others` read.

    A log's ties are settled by the kept columns, so calls that must agree keep the same ones.
    `endpoint` names the table's column of endpoints, if it has one.
    """
    step = call.step
    assert step is not None
    sources = (each.source for one in (*others, call) for each in one.plan.inputs)
    made = {name for one in (call, *others) if one.step for name in one.step.added()}
    read = [name for source in sources for name in columns_read_by(source) if name not in made]
    if not isinstance(step, Durations):
        own = (step.shown or ())[:1] + step.tracked
        keep = [name for name in (*vars(step)["keep"], *read) if name not in own]
    elif call.estimator.per_row:
        return step
    else:  # It would keep every column, though most are not needed and some may clash.
        keep = [*columns_read_by(step.start), *read, *filter(None, [endpoint])]
    return replace(step, keep=tuple(dict.fromkeys(keep)))  # type: ignore[call-arg]


def _as_asked(
    estimator: Estimator, given: Mapping[str, Any]
) -> tuple[Estimator, Mapping[str, Any]]:
    """Choose the estimator's form. Where it reads causes, 0 marks a censored row by default."""
    if (asked := estimator.as_asked(given)) is estimator:
        return estimator, given
    if given.get("event_value") is not None:
        raise SurvsqlError(
            "Give event_value, or censored and cause, but not both. With causes, name the event "
            "as cause."
        )
    return asked, {**given, "censored": censored_or(given, 0)}


def values_to_find(event_value: Any, has_event: bool) -> tuple[Any, ...]:
    """Check the argument event_value, and give its values."""
    if not has_event or not (values := as_tuple(event_value)):
        raise SurvsqlError("event_value needs event, and at least one value to look for in it.")
    return values


def censored_or(given: Mapping[str, Any], default: Any) -> Any:
    value = given.get("censored", NOT_GIVEN)
    return default if isinstance(value, str) and value == NOT_GIVEN else value


def _columns(estimator: Estimator, given: Mapping[str, Any]) -> dict[str, Any]:
    """Find the column, or the tuple of columns, that was given for each role."""
    columns: dict[str, Any] = {}
    for role in (
        role for role in estimator.roles.values() if role not in estimator.outcome.derived
    ):
        value = given.get(role.argument)
        if role in estimator.option_roles and not isinstance(value, str | pl.Expr):
            continue
        if role.several and (sources := as_tuple(value)):
            columns[role.name] = tuple(_column(role.argument, each) for each in sources)
        elif not role.several and value is not None:
            columns[role.name] = _column(role.argument, value)
    return columns


def _check_covariates(plan: Plan) -> None:
    """Refuse covariates that cannot each be given one name of their own."""
    for source in plan.columns.get("covariates", ()):
        if isinstance(source, pl.Expr) and source.meta.has_multiple_outputs():
            raise SurvsqlError(
                f"covariates: {source} may be several columns. List them one by one."
            )
    for place, name in enumerate(named := plan.covariate_names):
        if name in named[:place]:
            raise SurvsqlError(
                f"covariates names {name!r} twice. List each column once, and give an expression "
                "a name of its own with alias."
            )


def _column(argument: str, source: Any) -> Any:
    if isinstance(source, Step):
        raise SurvsqlError(
            f"{argument} cannot be a preparing step here. A function such as survsql.kaplan_meier "
            "takes one right after the data."
        )
    if not isinstance(source, str | pl.Expr):
        raise SurvsqlError(
            f"{argument} must be a column's name or a polars expression, not "
            f"{type(source).__name__}. Put the values in the table, and pass the column's name."
        )
    return source


def _strata_names(by: tuple[Any, ...], estimator: Estimator) -> tuple[str, ...]:
    """Name the result's strata, and refuse a name that would stand twice in it."""
    names = []
    for source in by:
        if isinstance(source, pl.Expr) and source.meta.has_multiple_outputs():
            raise SurvsqlError(f"by: {source} may be several columns. List them one by one.")
        name = name_given_by(source)
        if name in estimator.column_names and not estimator.per_row:
            raise SurvsqlError(
                f"by: the column {name!r} has the name of a column that {estimator.name} returns. "
                "Rename it first."
            )
        if name in names:
            raise SurvsqlError(f"by names {name!r} twice. List each column once.")
        names.append(name)
    return tuple(names)
