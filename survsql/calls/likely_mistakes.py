"""Warn of arguments and values that are allowed, but that are more often a mistake."""

from collections.abc import Iterable

from survsql.count import labels, subjects
from survsql.count.tallies import Tallies
from survsql.declare.estimator import Estimator, Options
from survsql.errors import listing
from survsql.plan import names
from survsql.plan.plan import Plan
from survsql.prepare.dates import DAY
from survsql.prepare.survey import TELLING_ROWS, warn_of_staleness
from survsql.warnings import warn

# A batch holds only some strata, so what its few rows lack says little of the whole table.
_TELLING_BATCH = 30


def warn_of_event_name(plan: Plan) -> None:
    """Warn of an event column whose name, such as CNSR, says that 1 marks censoring."""
    if plan.cause:
        role, is_default, way_out = plan.cause.name, plan.censored == 0, "censored=1"
    else:
        role, is_default = "event", plan.event_values is None
        way_out = "event_value=0; if it marks an event, event_value=1"
    if is_default and names.marks_censoring(plan.name_of(role)):
        warn(names.censoring_flag_warning(plan.describe(role), way_out))


def warn_of_missing_event(plan: Plan, columns: Iterable[object]) -> None:
    """Warn if no event was given, though one of the table's `columns` is named like one."""
    if "event" in plan.columns or "event" not in plan.roles:
        return
    read = {source for _, _, source in plan.inputs if isinstance(source, str)}
    if name := names.likely_event(column for column in columns if column not in read):
        warn(
            f"No event was given, so every row counts as an event, but there is a column "
            f"{name!r}. If it tells events from censored rows, pass event={name!r}."
        )


def warn_of_values(
    rows: Tallies, estimator: Estimator, plan: Plan, options: Options, every_stratum: bool
) -> None:
    """Warn of labels that look mistaken, and of values that were asked for and no row has."""
    for role in plan.given:
        # Subjects are too many to look through, and their names show in no result.
        if role.is_label and not role.several and role.name != "subject":
            labels.warn_of_labels(rows, role, plan.describe(role.name))
    for name, _, levels in rows.covariates:
        labels.warn_of_levels(name, levels or ())
    if not estimator.outcome.allows_repeats and subjects.has_repeated_events(rows):
        warn(
            f"Some subjects are at risk again after an event, so {estimator.name} is not "
            "about their time to the first. Keep each subject's rows up to its first event, "
            "or use nelson_aalen for the mean number of events."
        )
    if not every_stratum and max(len(rows), rows.weights.sum()) < _TELLING_BATCH:
        return
    if "start_day" in rows.keys and every_stratum and (n := rows.weights.sum()) >= TELLING_ROWS:
        start = rows.keys["start_day"]
        seen = [start.min() * DAY, (start + rows.time).max() * DAY]
        warn_of_staleness(seen, n, options["as_of"])
    if plan.event_values and not rows.event.any():  # A young cohort may truly have none yet.
        warn(
            f"No row has the event_value {listing(plan.event_values)} in "
            f"{plan.describe('event')}, so all count as censored. Check the value."
        )
    if plan.cause and plan.censored is not None and rows.event.all():
        warn(
            f"No row has censored={plan.censored!r} in {plan.describe(plan.cause.name)}, so all "
            "count as events. Name the value that marks a censored row, or if none does, pass "
            "censored=None."
        )
