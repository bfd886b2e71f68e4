"""Define every SQL function on a DuckDB connection."""

import re
import threading
import uuid
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import TYPE_CHECKING, Any

from survsql.calls.arguments import Argument, arguments
from survsql.engines.duckdb.macros import preparing, values
from survsql.engines.duckdb.macros.counting import LAYER, TOLERANCE, Counter
from survsql.engines.duckdb.macros.tallying import LISTS, TALLY, TYPES
from survsql.engines.duckdb.macros.udf import check_arms_udf, estimating_udf, warn_udf
from survsql.engines.duckdb.macros.values import UDF
from survsql.engines.polars.forks import refuse_if_stuck
from survsql.errors import SurvsqlError
from survsql.estimate.declaration import TEXT_COLUMNS, Estimator
from survsql.estimators import ESTIMATORS
from survsql.plan.dialects import DUCKDB
from survsql.plan.plan import ARM, LAYER_PREFIX, TIME, working_name

if TYPE_CHECKING:
    import duckdb

# Kept for good: a UDF belongs to the whole database, and outlives the connection that made it.
_UDFS = {name: estimating_udf(estimator) for name, estimator in ESTIMATORS.items()}
_STRATA = '__survsql_names("by")'
_DEFINING_UDFS = threading.Lock()


def register(con: "duckdb.DuckDBPyConnection", prefix: str = "") -> None:
    """Make every estimator, `durations` and `spells` available in SQL on this connection.

    The macros are temporary: this works on a read-only database, stores nothing in its file
    and may be repeated. A cursor is a connection of its own, and needs its own call.

    Args:
        con: A DuckDB connection or cursor.
        prefix: Put before each name, as in `surv_kaplan_meier`.

    Examples:
        >>> con = duckdb.connect()
        >>> survsql.register(con)
        >>> con.sql("SELECT restricted_mean(t).mean FROM (VALUES (1), (3)) AS v(t)").fetchall()
        [(2.0,)]
    """

    if not isinstance(prefix, str) or not re.fullmatch(r"([A-Za-z_]\w*)?", prefix, re.ASCII):
        raise SurvsqlError(f"prefix must be letters, digits and underscores, not {prefix!r}.")
    if not hasattr(con, "create_function"):
        raise SurvsqlError(f"register needs a DuckDB connection, not {type(con).__name__}.")
    refuse_if_stuck()
    with _DEFINING_UDFS:
        udf_prefix = _define_udfs(con)
    has_statistics = con.sql("SELECT typeof(stats(1))").fetchall() == [("VARIANT",)]
    con.execute(_macros(prefix, has_statistics).replace(UDF, udf_prefix))


def _define_udfs(con: "duckdb.DuckDBPyConnection") -> str:
    """Returns what their names start with."""
    import duckdb
    from duckdb.sqltypes import BOOLEAN, DOUBLE, VARCHAR

    with suppress(duckdb.CatalogException):
        con.sql(f"SELECT {UDF}check_arms('', [], NULL)")
        return UDF
    # A transaction cannot see what others have defined since it began, and to define the same
    # again would abort it. It may also be rolled back. So it gets names of its own.
    start = f"{UDF}{uuid.uuid4().hex}_" if _in_transaction(con) else UDF

    def define(name: str, function: Callable[..., Any], returns: Any, **settings: Any) -> None:
        settings |= {"type": "arrow", "null_handling": "special"}
        con.create_function(start + name, function, None, returns, **settings)

    for name, estimator in ESTIMATORS.items():
        fields: Any = {c: VARCHAR if c in TEXT_COLUMNS else DOUBLE for c in estimator.columns}
        define(name, _UDFS[name], duckdb.list_type(duckdb.struct_type(fields)))
    define("warn", warn_udf, BOOLEAN, side_effects=True)  # or DuckDB would call it in advance
    define("check_arms", check_arms_udf, BOOLEAN)
    return start


def _in_transaction(con: "duckdb.DuckDBPyConnection") -> bool:
    first, second = (con.sql("SELECT txid_current()").fetchall() for _ in range(2))
    return first == second


@cache
def _macros(prefix: str, has_statistics: bool) -> str:
    counters = dict.fromkeys(map(Counter.of, ESTIMATORS.values()))
    definitions = [
        *values.definitions(has_statistics),
        preparing.INSTANT,
        TALLY,
        *(counter.definition() for counter in counters),
    ]
    comments = []
    for name, estimator in ESTIMATORS.items():
        definitions += [prefix + _table_macro(estimator), prefix + _aggregate(estimator)]
        summary = DUCKDB.string(estimator.summary)
        comments += [
            f"MACRO TABLE temp.{prefix}{name} IS {summary}",
            f"MACRO temp.{prefix}{name} IS {summary}",
        ]
    for name, summary, definition in preparing.definitions():
        definitions.append(prefix + name + definition)
        comments.append(f"MACRO TABLE temp.{prefix}{name} IS {DUCKDB.string(summary)}")
    return ";\n".join(
        [
            *(f"CREATE OR REPLACE TEMP MACRO {text}" for text in definitions),
            *(f"COMMENT ON {text}" for text in comments),
        ]
    )


def _table_macro(estimator: Estimator) -> str:
    given = arguments(estimator, without=("event_value",))
    options = f'struct_insert({_options(given, tolerance=TOLERANCE)}, "by" := {_STRATA})'
    strata = Counter.of(estimator).call(estimator, _STRATA)
    if estimator.check_arms:
        strata = f"""(
WITH __strata AS (FROM {strata})
FROM __strata WHERE (
    SELECT {UDF}check_arms('{estimator.name}', list(DISTINCT __tally.{ARM}), reference)
    FROM (SELECT unnest(__tallies) AS __tally FROM __strata) WHERE __tally.{TIME} >= 0
)
ORDER BY COLUMNS({_STRATA} || ['__all']) ASC NULLS LAST)"""
    return f"""{estimator.name}(tbl, {_parameters(given)}) AS TABLE
SELECT * EXCLUDE (__all, {TYPES}, {LISTS}),
    unnest({_estimates(estimator, LISTS, options)}, recursive := true)
FROM {strata}"""


def _aggregate(estimator: Estimator) -> str:
    given = arguments(estimator, without=("by", "event_value"))
    fields = [
        f"{LAYER_PREFIX} := {LAYER}"
        if name == "stratify"
        else f"{working_name(name)} := {_label(name)}"
        for name, _, shape, *_ in given
        if shape.startswith("column")
    ]
    fields[0] = f"{TIME} := CASE WHEN {Counter.of(estimator).doubt()} THEN {_label('time')} END"
    lists = f"list(struct_pack({', '.join(fields)})), NULL::DOUBLE[], NULL::DOUBLE[]"
    estimates = _estimates(estimator, lists, _options(given))
    first = "[1]" if estimator.one_row else ""
    return f"{estimator.name}({_parameters(given)}) AS {estimates}{first}"


def _label(role: str) -> str:
    return f"__survsql_label({DUCKDB.quote(role)}, '{role}')"


def _estimates(estimator: Estimator, lists: str, options: str) -> str:
    options_hash = f"hash(CAST({options} AS VARCHAR))"  # as intervals, a month equals 30 days
    return f"{UDF}{estimator.name}({lists}, {options}, {options_hash}, __survsql_query())"


def _parameters(given: list[Argument]) -> str:
    """Only time is required here: the UDF explains better than DuckDB what else is missing."""
    defaults = {
        argument.name: None if argument.required else argument.default for argument in given
    }
    defaults["event"] = True
    del defaults["time"]
    return ", ".join(
        [
            '"time"',
            *(f"{DUCKDB.quote(name)} := {_literal(value)}" for name, value in defaults.items()),
        ]
    )


def _options(given: list[Argument], **computed: str) -> str:
    names = [argument.name for argument in given if not argument.shape.startswith("column")]
    fields = {name: DUCKDB.quote(name) for name in names} | computed
    return "{" + ", ".join(f"'{name}': {sql}" for name, sql in fields.items()) + "}"


def _literal(value: Any) -> str:
    if isinstance(value, str):
        return DUCKDB.string(value)
    return "NULL" if value is None else str(list(value) if isinstance(value, tuple) else value)
