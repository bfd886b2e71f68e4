"""Small macros that read an argument of any type, or explain why they cannot.

Their tests of `typeof` fold to constants, so they cost nothing per row.
"""

from collections.abc import Iterable

from survsql.calls.arguments import UNIT, Argument
from survsql.errors import listing
from survsql.plan import rules
from survsql.plan.dialects import DUCKDB, boolean_as_number, is_kind
from survsql.plan.tolerance import SINGLE_PRECISION
from survsql.units import SECONDS

# With more distinct times than this, grouping is taken to cost more than it saves. Only DuckDB's
# own tables know the number, so a file or a computed time is always grouped.
CONTINUOUS_VALUES = 3_000_000

UDF = "__survsql_udf_"  # how the name of each Python function starts

UNQUOTE = " In a macro call, write a column's name without quotes."
# A text constant, alone or as a member of a list or tuple.
_QUOTED_NAME = r"""^'.*'$|^(\S*(list_value|row"?)\(|[\[(])([^(\[']*, )?'[^']*'[,)\]]"""


def text_list(names: Iterable[str]) -> str:
    return "[" + ", ".join(map(DUCKDB.string, names)) + "]"


def refusal(argument: Argument) -> str:
    valid = DUCKDB.string(f"{argument.name} must be one of {listing(argument.choices)}, not '")
    return f"error(concat({valid}, {argument.name}, '''.'))"


def definitions(has_statistics: bool) -> list[str]:
    """`has_statistics`: whether `stats` gives fields, as in DuckDB 2, and not only text."""
    many_values = f"coalesce(CAST(stats(x).approx_unique AS BIGINT) > {CONTINUOUS_VALUES}, false)"
    units = " ".join(f"WHEN '{unit}' THEN {seconds}" for unit, seconds in SECONDS.items())
    seconds = DUCKDB.seconds.format("CAST(x AS INTERVAL)")
    constant = DUCKDB.string(") is a constant." + UNQUOTE)
    return [
        f"__survsql_seconds(unit) AS CASE unit {units} ELSE {refusal(UNIT)} END",
        """__survsql_names(x) AS CASE WHEN x IS NULL THEN [] WHEN ends_with(typeof(x), ']')
            THEN CAST(x AS VARCHAR[]) ELSE [CAST(x AS VARCHAR)] END""",
        # DuckDB does not fold the type of a bare NULL column, but it does that of a list.
        """__survsql_absent(x) AS typeof([x]) = '"NULL"[]'""",
        # It tells one query from the next, so that each gives a warning once.
        "__survsql_query() AS hash(now(), current_query_id())",
        f"__survsql_warn(doubt) AS {UDF}warn(doubt, __survsql_query())",
        "__survsql_is_float(x) AS typeof(x) IN ('DOUBLE', 'FLOAT')",
        """__survsql_known(x) AS CASE WHEN __survsql_is_float(x)
            AND isnan(TRY_CAST(x AS DOUBLE)) THEN NULL ELSE x END""",
        # As in `plan.tolerance`.
        f"""__survsql_tolerance(x, types) AS CASE
            WHEN contains(typeof(types), 'FLOAT') AND CAST(x AS DOUBLE) > 0
            THEN greatest(CAST(x AS DOUBLE), {SINGLE_PRECISION}) ELSE CAST(x AS DOUBLE) END""",
        """__survsql_earliest(x, share) AS greatest(x * (1 - share),
            CASE WHEN x % 1 = 0 THEN least(nextafter(x - 1, 1e308), x) END)""",
        """__survsql_latest(x, share) AS least(x / (1 - share),
            CASE WHEN x % 1 = 0 THEN greatest(nextafter(x + 1, 0), x) END)""",
        f"__survsql_is_continuous(x) AS {many_values if has_statistics else 'false'}",
        f"""__survsql_label(x, role) AS
            CASE WHEN regexp_matches(alias(x), {DUCKDB.string(_QUOTED_NAME)})
            THEN error(role || ' (' || alias(x) || {constant}) ELSE x END""",
        f"""__survsql_double(x, role, if_text, if_date, if_other) AS
            CASE WHEN {is_kind("x", "number")}
            THEN CAST(x AS DOUBLE)
            ELSE error(role || ' (' || alias(x) || ')' || CASE WHEN {is_kind("x", "text")}
                THEN if_text WHEN {is_kind("x", "date")} THEN if_date ELSE if_other END) END""",
        f"""__survsql_time(x, role, unit) AS CASE typeof(x) WHEN 'INTERVAL'
            THEN {seconds} / __survsql_seconds(unit)
            ELSE __survsql_double(x, role, {_faults("time")}) END""",
        # No error() in the lambda: that would keep the list from being folded to a constant.
        f"""__survsql_times(x, unit) AS CASE typeof(x) WHEN 'INTERVAL[]'
            THEN list_transform(CAST(x AS INTERVAL[]),
                lambda __edge: {DUCKDB.seconds.format("__edge")} / CASE unit {units} END)
            ELSE CAST(x AS DOUBLE[]) END""",
        f"""__survsql_event(x) AS CASE typeof(x) WHEN 'BOOLEAN'
            THEN {boolean_as_number("CAST(x AS BOOLEAN)", "DOUBLE")}
            ELSE __survsql_double(x, 'event', {_faults("event")}) END""",
        f"__survsql_weight(x) AS __survsql_double(x, 'weight', {_faults('weight')})",
        # A binary search, since a life table can have thousands of breaks.
        """__survsql_passed(x, breaks, inclusive) AS list_reduce(
            list_transform(
                range(CAST(floor(log2(greatest(len(breaks), 1))) AS INT), -1, -1),
                lambda __power: 1 << __power
            ),
            lambda __below, __step: __below + CASE WHEN breaks[__below + __step] < x
                OR (inclusive AND breaks[__below + __step] = x) THEN __step ELSE 0 END,
            0)""",
    ]


def _faults(role: str) -> str:
    kinds: list[rules.Kind] = ["text", "date", "other"]
    text, date, other = (rules.wrong_kind(role, kind, "") for kind in kinds)
    return ", ".join(DUCKDB.string(str(fault)) for fault in (f"{text}{UNQUOTE}", date, other))
