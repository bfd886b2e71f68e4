"""One checked call of an estimator: what to count, and the options to estimate with."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import polars as pl

from survsql.arrays.basics import Ints, as_tuple
from survsql.calls import run
from survsql.count import covariates, labels, subjects
from survsql.count.intake import take_in
from survsql.count.tallies import Tallies
from survsql.declare.arguments import ON_INVALID, TOLERANCE, UNIT, WEIGHT_KIND, arguments
from survsql.declare.estimator import Estimator
from survsql.declare.options import parse_tolerance
from survsql.errors import SurvsqlError, choose, listing
from survsql.plan import names
from survsql.plan.bins import Bins
from survsql.plan.plan import Plan, name_given_by
from survsql.plan.roles import ROLES
from survsql.plan.tolerance import distinct
from survsql.prepare.cohorts import in_whole_days
from survsql.prepare.dates import DAY
from survsql.prepare.no_end import NoEnd
from survsql.prepare.survey import TELLING_ROWS, warn_of_staleness
from survsql.warnings import as_one_warning, warn

# A batch holds only some strata, so what its few rows lack says little of the whole table.
_TELLING_BATCH = 30


@dataclass(frozen=True)
class Call:
    estimator: Estimator
    plan: Plan
    options: Mapping[str, Any]
    strata: tuple[str, ...]  # the names of the result's first columns

    @classmethod
    def of(cls, estimator: Estimator, given: Mapping[str, Any]) -> "Call":
        """`given` holds public arguments by name. Those that are absent take their defaults."""
        columns: dict[str, Any] = {}
        taken = {argument.name for argument in arguments(estimator)}
        for role in ROLES.values():
            if role.name in taken:
                if role.several and (sources := as_tuple(given.get(role.name))):
                    columns[role.name] = tuple(_column(role.name, each) for each in sources)
                elif not role.several and given.get(role.name) is not None:
                    columns[role.name] = _column(role.name, given[role.name])
        if "time" in taken and "time" not in columns:
            raise SurvsqlError(f"time is needed: {ROLES['time'].needed_as}.")
        unit, on_invalid = (
            choose(shared.name, given.get(shared.name, shared.default), shared.choices)
            for shared in (UNIT, ON_INVALID)
        )
        if (weight_kind := given.get("weight_kind")) is not None:
            choose("weight_kind", weight_kind, WEIGHT_KIND.choices)
        options = estimator.parse(given, [*columns, *filter(None, [weight_kind])], unit)
        if options.get("variance_method") == "robust":
            weight_kind = "sampling"
        tolerance = parse_tolerance(given.get("tolerance", TOLERANCE.default))
        if options.get("at"):
            options["at"] = distinct(options["at"], tolerance)
        if estimator.has_causes:
            if "event" not in columns:
                raise SurvsqlError(
                    f"{estimator.name} needs event: the column that holds the cause."
                )
            columns["cause"] = columns.pop("event")
        if "age" in columns:
            columns = {"time": columns.pop("age"), **columns}
        event_values = given.get("event_value")
        if event_values is not None and ("event" not in columns or not as_tuple(event_values)):
            raise SurvsqlError("event_value needs event, and at least one value to look for in it.")
        breaks, width = options.get("breaks"), options.get("width")
        plan = Plan(
            columns,
            event_values=None if event_values is None else as_tuple(event_values),
            censored=options.get("censored"),
            unit=unit,
            drop_invalid=on_invalid == "drop",
            bins=Bins(breaks, width, options.get("closed", "left")) if breaks or width else None,
            weight_kind=weight_kind,
            given_as={"cause": "event", "time": estimator.leading[0]},
            tolerance=tolerance,
        )
        if estimator.is_dated:
            no_end = options["no_end"] or NoEnd()
            plan = replace(plan, derived=in_whole_days(f"({options['as_of']})", no_end))
        plan = replace(
            plan, paired=estimator.has_causes or plan.is_robust or "covariates" in columns
        )
        plan = replace(plan, sums=_sums(plan, options))
        _check_covariates(plan)
        _warn_of_event_name(plan)
        return cls(estimator, plan, options, _strata_names(columns.get("by", ()), estimator))

    def estimate(
        self,
        frame: pl.DataFrame,
        stratum: Ints,
        n_strata: int,
        every_stratum: bool,
        in_one_piece: bool = False,
        in_order: bool = False,
    ) -> run.Result:
        """From rows or counts under working names. A batch may not hold `every_stratum`."""
        with as_one_warning():
            rows = self.tallies(frame, stratum, n_strata, every_stratum, in_order)
            return run.run(self.estimator, self.options, rows, in_one_piece)

    def tallies(
        self, frame: pl.DataFrame, stratum: Ints, n_strata: int, every_stratum: bool, in_order: bool
    ) -> Tallies:
        rows = take_in(frame, stratum, n_strata, self.plan, in_order)
        covariates.check_terms(rows)
        if self.estimator.inspect and len(rows):
            self.estimator.inspect(rows, self.options, every_stratum)
        self._warn_of_values(rows, every_stratum)
        return rows

    def with_plan(self, plan: Plan) -> "Call":
        return replace(self, plan=plan)

    def no_end_words(self) -> dict[str, tuple[str, ...]]:
        """As for a preparing step."""
        no_end = self.options.get("no_end") or NoEnd()
        return {str(self.plan.columns["end"]): no_end.words} if no_end.words else {}

    def _warn_of_values(self, rows: Tallies, every_stratum: bool) -> None:
        """Warn of values that were asked for and no row has, and of labels that look mistaken."""
        plan = self.plan
        if len(rows) == 0:
            return
        if rows.label is not None:
            labels.warn_of_labels(rows, plan)
        for name, _, levels in rows.covariates:
            labels.warn_of_levels(name, levels or ())
        if not self.estimator.allows_repeats and subjects.has_repeated_events(rows):
            warn(
                f"Some subjects are at risk again after an event, so {self.estimator.name} is not "
                "about their time to the first. Keep each subject's rows up to its first event, "
                "or use nelson_aalen for the mean number of events."
            )
        if not every_stratum and max(len(rows), rows.weights.sum()) < _TELLING_BATCH:
            return
        if self.estimator.is_dated and every_stratum and (n := rows.weights.sum()) >= TELLING_ROWS:
            start = rows.keys["start_day"]
            seen = [start.min() * DAY, (start + rows.time).max() * DAY]
            warn_of_staleness(seen, n, self.options["as_of"])
        if plan.event_values and not rows.event.any():  # a young cohort may truly have none yet
            warn(
                f"No row has the event_value {listing(plan.event_values)} in "
                f"{plan.describe('event')}, so all count as censored. Check the value."
            )
        if plan.censored is not None and rows.event.all():
            warn(
                f"No row has censored={plan.censored!r} in {plan.describe('cause')}, so all count "
                "as events. Name the value that marks a loss, or if none does, pass censored=None."
            )

    def warn_of_missing_event(self, columns: Iterable[object]) -> None:
        """`columns` are all those of the table."""
        if "event" in self.plan.columns or self.estimator.has_causes or not self.estimator.is_timed:
            return
        read = {source for _, _, source in self.plan.inputs() if isinstance(source, str)}
        if name := names.likely_event(column for column in columns if column not in read):
            warn(
                f"No event was given, so every row counts as an event, but there is a column "
                f"{name!r}. If it tells events from losses, pass event={name!r}."
            )


def _sums(plan: Plan, options: Mapping[str, Any]) -> tuple[str, ...]:
    """templates/estimator.sql asks for the same."""
    sums = [role for role in plan.columns if ROLES[role].counted_as == "sum"]
    if plan.counted_bins:
        sums.append("weighted_time")
    if "weight" in plan.columns and plan.weight_kind == "sampling":
        sums.append("squared_weight")
    parts_ties = options.get("ties") == "fleming-harrington" or "covariates" in plan.columns
    if "weight" in plan.columns and (plan.is_robust or parts_ties):
        sums.append("rows")
    return tuple(sums)


def _check_covariates(plan: Plan) -> None:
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


def _warn_of_event_name(plan: Plan) -> None:
    for role, unnamed, way_out in (
        ("event", plan.event_values is None, "event_value=0; if it marks an event, event_value=1"),
        ("cause", plan.censored == 0, "censored=1"),
    ):
        if unnamed and names.marks_censoring(plan.name_of(role)):
            warn(names.censoring_flag_warning(plan.describe(role), way_out))


def _column(role: str, source: Any) -> Any:
    if not isinstance(source, str | pl.Expr):
        raise SurvsqlError(
            f"{role} must be a column's name or a polars expression, not {type(source).__name__}. "
            "Put the values in the table, and pass the column's name."
        )
    return source


def _strata_names(by: tuple[Any, ...], estimator: Estimator) -> tuple[str, ...]:
    names = []
    for source in by:
        if isinstance(source, pl.Expr) and source.meta.has_multiple_outputs():
            raise SurvsqlError(f"by: {source} may be several columns. List them one by one.")
        name = name_given_by(source)
        if name in estimator.columns and not estimator.per_row:
            raise SurvsqlError(
                f"by: the column {name!r} has the name of a column that {estimator.name} returns. "
                "Rename it first."
            )
        if name in names:
            raise SurvsqlError(f"by names {name!r} twice. List each column once.")
        names.append(name)
    return tuple(names)
