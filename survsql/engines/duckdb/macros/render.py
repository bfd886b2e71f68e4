"""Fill in the templates of the macros."""

from functools import cache, partial
from typing import Any

import jinja2

from survsql import zones
from survsql.count import sql_count
from survsql.declare.arguments import ON_INVALID, UNIT, Argument
from survsql.declare.options import NOT_GIVEN
from survsql.engines.duckdb.macros import name_checks
from survsql.engines.duckdb.macros.counter import Counter, counting_of
from survsql.engines.duckdb.macros.spelling import in_sql
from survsql.errors import listing
from survsql.estimators import ESTIMATORS, FUNCTIONS
from survsql.plan import age_bands, bins, column_types, counting, names, roles, rules, tolerance
from survsql.plan.working_names import sum_name, working_name
from survsql.prepare import checks, details, spells, states, step, stitching
from survsql.prepare.activity import ActivitySql
from survsql.prepare.dates import DAY
from survsql.prepare.durations import TIMES, DurationsSql
from survsql.prepare.no_end import NoEnd
from survsql.prepare.snapshots import SnapshotsSql
from survsql.sql.dialects import DUCKDB
from survsql.sql.tables import boolean_as_number, is_kind
from survsql.units import SECONDS

# With more distinct times than this, grouping is taken to cost more than it saves.
CONTINUOUS_VALUES = 3_000_000

# This matches a text constant, alone or as a member of a list or tuple.
_QUOTED_NAME = r"""^'.*'$|^(\S*(list_value|row"?)\(|[\[(])([^(\[']*, )?'[^']*'[,)\]]"""


def macros(prefix: str, udf: str, has_statistics: bool) -> str:
    """Write the SQL that defines every macro.

    `udf` starts the names of the Python functions. `has_statistics` says that a query can read a
    column's statistics, as it can from DuckDB 2 on.
    """
    estimators = ESTIMATORS.values()
    counters = dict.fromkeys(Counter.of(form) for each in estimators for form in each.forms)
    return (
        _templates()
        .get_template("all.sql")
        .render(
            prefix=prefix,
            udf=udf,
            has_statistics=has_statistics,
            estimators=estimators,
            row_functions=[each for each in FUNCTIONS.values() if each.per_row],
            counters={each: f"__survsql_count_{at}" for at, each in enumerate(counters)},
        )
    )


def rendered(template: str, **values: Any) -> str:
    return _templates().get_template(template).render(values)


def part(name: str, *values: Any) -> str:
    """Render one of the Jinja macros of parts.sql."""
    return str(getattr(_templates().get_template("parts.sql").module, name)(*values))


def _refusal(argument: Argument) -> str:
    """Write SQL that fails for a value which is not among the argument's choices."""
    valid = DUCKDB.string(f"{argument.name} must be one of {listing(argument.choices)}, not '")
    return f"error(concat({valid}, {argument.name}, '''.'))"


def _default_of(argument: Argument) -> str:
    value = None if argument.required else argument.default
    if isinstance(value, zones.UnstatedZone):
        return "NULL"
    if isinstance(value, str):
        return DUCKDB.string(value)
    return "NULL" if value is None else str(list(value) if isinstance(value, tuple) else value)


@cache
def _templates() -> jinja2.Environment:
    loader = jinja2.PackageLoader("survsql.engines.duckdb.macros")
    environment = jinja2.Environment(loader=loader, undefined=jinja2.StrictUndefined)
    environment.filters.update(
        text=DUCKDB.string, texts=DUCKDB.list_of, name=DUCKDB.quote, sum_name=sum_name
    )
    environment.filters["working_names"] = lambda listed: [working_name(r.name) for r in listed]
    phrases: list[Any] = [counting_of, boolean_as_number, is_kind, column_types.not_dates]
    phrases += [counting.sum_formula, sum_name, rules.fault_code]
    phrases += [sql_count.widths_passed, step.name_taken, _default_of, _refusal]
    phrases += [DurationsSql, spells.SpellsSql, stitching.StitchedSql, ActivitySql, SnapshotsSql]
    phrases += [states.StatesSql]
    phrases += [step.Shown, details.DetailsSql, details.nearest_date, age_bands.start_of]
    phrases += [name_checks.of_given_names, name_checks.of_unread_names, name_checks.with_endpoint]
    phrases += [zones.midnight_mark, zones.show_a_zone_sql, in_sql]
    environment.globals.update(
        {phrase.__name__.lstrip("_"): phrase for phrase in phrases},
        both_start_and_end=spells.BOTH_START_AND_END,
        checks_of_given=names.CHECKS_OF_GIVEN,
        checks_of_unread=names.CHECKS_OF_UNREAD,
        counter_of=Counter.of,
        option_not_given=NOT_GIVEN,
        continuous_values=CONTINUOUS_VALUES,
        every_end=NoEnd(),
        detail_names=details.DETAILS,
        day=DAY,
        dialect=DUCKDB,
        only_utc=zones.ONLY_UTC,
        utc_names=zones.UTC_NAMES,
        zone_is_needed=in_sql(zones.ZONE_IS_NEEDED),
        in_duckdb=partial(checks.in_duckdb, spelt=in_sql),
        wrong_kind=lambda *given: in_sql(column_types.wrong_kind(*given) or ""),
        listed_twice=step.LISTED_TWICE,
        needs_kinds=spells.NEEDS_KINDS,
        not_given="'not given'",  # As NULL, a forgotten end would mean that nobody has ended.
        stitched_added=list(stitching.ADDED),
        times=list(TIMES),
        enters=counting.ENTERS,
        max_intervals=bins.MAX_INTERVALS,
        every_event=name_checks.EVERY_EVENT,
        on_invalid_argument=ON_INVALID,
        on_last_break=bins.ON_LAST_BREAK,
        quoted_name=_QUOTED_NAME,
        seconds=SECONDS,
        seconds_of=DUCKDB.seconds.format,
        single_precision=tolerance.SINGLE_PRECISION,
        spells_added=spells.ADDED,
        states_added=list(states.ADDED),
        weight_mark=counting.WEIGHT_MARK,
        type_of_every_event=name_checks.TYPE_OF_EVERY_EVENT,
        usually_absent=(roles.ENTRY, roles.WEIGHT, roles.SUBJECT, roles.CLUSTER),
        unit_argument=UNIT,
        unquote=" In a macro call, write a column's name without quotes.",
        whole_reach=bins.WHOLE_REACH,
    )
    return environment
