"""The query that checks and counts rows inside DuckDB, PostgreSQL or Spark."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager

import pyarrow as pa

from survsql.plan import rules
from survsql.plan.bins import DIVISION_ERROR, ON_LAST_BREAK, WHOLE_REACH, Bins
from survsql.plan.dialects import Dialect, SqlTable, boolean_as_number
from survsql.plan.plan import ENTRY, EVENT, EVENTS, LOSSES, MARKS, MOMENT, TIME, WEIGHT, Plan
from survsql.plan.reach import Reach, float_literal
from survsql.units import SECONDS


def fitted(table: SqlTable, plan: Plan) -> Plan:
    """The plan for this table's types. The queries below, and the estimate, take that one."""
    columns = plan.columns.items()
    return plan.at_precision([role for role, name in columns if table.floats.get(name) == 32])


def count_query(table: SqlTable, plan: Plan) -> str:
    """A query for the counted table, which is all that leaves the engine."""
    dialect, bins, reach = table.dialect, plan.bins, Reach(plan.tolerance)
    holds = rules.conditions(plan)
    valid = " AND ".join(holds.values())
    weight = WEIGHT if "weight" in plan.columns else "1"
    keys = [*plan.group_keys, *plan.exit_keys]

    def branch(time: str, sums: Mapping[str, str], own_keys: Sequence[str], where: str) -> str:
        shown = [key if key in own_keys else f"NULL AS {key}" for key in keys]
        # Each branch gives every sum, so that the two line up in a union.
        summed = [
            f"CAST({sums.get(name, 0)} AS {dialect.double}) AS {name}"
            for name in (EVENTS, LOSSES, *[MARKS] * bool(plan.mark), *[MOMENT] * bool(plan.moment))
        ]
        keyed = f"SELECT *, CAST({time} AS {dialect.double}) AS __key FROM __rows WHERE {where}"
        return (
            f"SELECT {', '.join([*shown, f'__key AS {TIME}', *summed])}\n"
            f"FROM ({keyed}) AS __keyed GROUP BY {', '.join([*own_keys, '__key'])}"
        )

    exit_sums = {
        EVENTS: f"SUM({weight} * {EVENT})",
        LOSSES: f"CASE WHEN __key < 0 THEN COUNT(*) ELSE SUM({weight} * (1 - {EVENT})) END",
        MOMENT: f"SUM(SIGN({weight}))"
        if plan.moment == "rows"
        else f"SUM({weight} * {TIME if bins else weight})",
    }
    exit_time = interval_of_exit(TIME, bins, reach) if bins else TIME
    branches = [branch(checked_time(exit_time, valid, holds), exit_sums, keys, "TRUE")]
    if plan.mark:
        mark_time = interval_of_entry(ENTRY, bins, reach) if bins else plan.mark
        mark_sums = {MARKS: f"SUM({weight})", MOMENT: f"SUM({weight} * {plan.mark})"}
        branches.append(branch(mark_time, mark_sums, plan.group_keys, valid))
    return f"WITH __rows AS ({_rows_query(table, plan)})\n" + "\nUNION ALL\n".join(branches)


def census_query(table: SqlTable, plan: Plan) -> str:
    """A query for the number of rows, and of invalid rows."""
    fault = rules.fault_code(rules.conditions(plan))
    return (
        f"SELECT COUNT(*) AS n_rows, COUNT({fault}) AS n_invalid "
        f"FROM ({_rows_query(table, plan)}) AS __rows"
    )


def losses_query(table: SqlTable, plan: Plan) -> str:
    """A query for the values of the event column that count as losses, and their rows."""
    status = table.column("event", plan.columns["event"])
    rows = f"({_rows_query(table, plan, [f'{status} AS __status'])}) AS __rows"
    return (
        f"SELECT __status, COUNT(*) AS n FROM {rows} WHERE {EVENT} = 0 "
        "GROUP BY __status ORDER BY n DESC, __status ASC"
    )


@contextmanager
def with_example(table: SqlTable, plan: Plan, fetch: Callable[[str], pa.Table]) -> Iterator[None]:
    """Counts say only how many rows are invalid. If the block refuses them, look one up."""
    try:
        yield
    except rules.InvalidRows as error:
        stored = {table.column(role, source): None for role, _, source in plan.inputs()}
        shown = ", ".join(
            f"CAST({column} AS {table.dialect.text}) AS {column}" for column in stored
        )
        fault = rules.fault_code(rules.conditions(plan))
        rows = f"({_rows_query(table, plan, stored)}) AS __rows"
        found = fetch(f"SELECT {shown} FROM {rows} WHERE {fault} = -{error.number} LIMIT 1")
        example = "".join(map(rules.an_example, found.to_pylist()))  # a stream has run dry
        raise rules.refusal(error.number, plan, error.rows, example) from None


def checked_time(time: str, valid: str, holds: Mapping[int, str]) -> str:
    """A row's time if it is valid, else its fault code."""
    return f"CASE WHEN {valid} THEN {time} ELSE {rules.fault_code(holds)} END"


def widths_passed(time: str, width: str, tolerance: str, inclusive: bool, limited: bool) -> str:
    """As `Bins._breaks_passed` with a width, `limited` being its `limits_reach`."""
    share, sign = f"({tolerance} + {DIVISION_ERROR})", "+" if inclusive else "-"
    widths = f"{time} * ((1 {sign} {share}) / {width})"
    if limited:
        widths = f"({time} {sign} LEAST({time} * {share}, {WHOLE_REACH})) / {width}"
    return f"FLOOR({widths}) + 1" if inclusive else f"CEIL({widths})"


def interval_of_exit(time: str, bins: Bins, reach: Reach, marks_last_break: bool = True) -> str:
    """As `Bins.of_exits`."""
    if bins.closed == "left":
        return _breaks_passed(time, bins, reach, inclusive=True)
    number = f"GREATEST({interval_of_entry(time, bins, reach)}, 1)"
    if (last := bins.closing_break) is None or not marks_last_break:
        return number
    on_it = f"{time} BETWEEN {reach.earliest(last)} AND {reach.latest(last)}"
    return f"CASE WHEN {on_it} THEN {ON_LAST_BREAK} ELSE {number} END"


def interval_of_entry(time: str, bins: Bins, reach: Reach) -> str:
    return _breaks_passed(time, bins, reach, inclusive=False)


def _breaks_passed(time: str, bins: Bins, reach: Reach, inclusive: bool) -> str:
    if bins.width is not None:
        limited = bins.limits_reach(reach.tolerance)
        return widths_passed(time, float_literal(bins.width), reach.share, inclusive, limited)
    breaks = bins.finite_breaks

    def bisect(low: int, high: int) -> str:
        if low == high:
            return str(low)
        middle = (low + high) // 2
        edge = breaks[middle]
        below = f"< {reach.earliest(edge)}" if inclusive else f"<= {reach.latest(edge)}"
        return (
            f"CASE WHEN {time} {below} THEN {bisect(low, middle)} "
            f"ELSE {bisect(middle + 1, high)} END"
        )

    return bisect(0, len(breaks))


def _rows_query(table: SqlTable, plan: Plan, also: Iterable[str] = ()) -> str:
    inputs = {name: _input(table, plan, role, source) for role, name, source in plan.inputs()}
    inputs.setdefault(EVENT, "1")
    selected = ", ".join([*(f"{sql} AS {name}" for name, sql in inputs.items()), *also])
    return f"SELECT {selected} FROM {table.source}"


def _input(table: SqlTable, plan: Plan, role: str, source: str) -> str:
    dialect, column = table.dialect, table.column(role, source)
    kind = table.kinds[source]
    rules.check_kind(role, kind, plan)
    if role in ("arm", "cause"):
        return table.label(role, source)
    if role in rules.ROLES_OF_ANY_TYPE:
        return column
    if kind == "duration":
        return f"CAST({dialect.seconds.format(column)} AS {dialect.double}) / {SECONDS[plan.unit]}"
    if kind == "boolean":
        column = boolean_as_number(column, "INT")
    number = f"CAST({column} AS {dialect.double})"
    if role != "event" or plan.event_values is None:
        return number
    if kind == "text":
        return text_event(f"CAST({column} AS {dialect.text})", plan.event_values, dialect)
    values = ", ".join(map(dialect.number, plan.event_values))
    return f"CAST(NULLIF({number}, {dialect.not_a_number}) IN ({values}) AS INT)"


def text_event(status: str, values: Sequence[str], dialect: Dialect) -> str:
    return (
        f"CASE WHEN {status} IN ({', '.join(map(dialect.string, values))}) THEN 1 "
        f"WHEN {dialect.is_like(status, values)} THEN {rules.MISSPELT} "
        f"WHEN {status} IS NOT NULL THEN 0 END"
    )
