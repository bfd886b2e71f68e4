"""Define every SQL function on a DuckDB connection."""

import re
import threading
import uuid
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache
from typing import TYPE_CHECKING, Any

from survsql.engines.duckdb.macros.globs import check_globs_udf
from survsql.engines.duckdb.macros.scores import model_udf, scores_udf
from survsql.engines.duckdb.macros.udf import aggregate_udf, per_row_udf, strata_udf, table_udf
from survsql.engines.duckdb.macros.warning import check_bands_udf, warn_udf
from survsql.engines.polars.forks import refuse_if_stuck
from survsql.errors import SurvsqlError
from survsql.estimators import FUNCTIONS

if TYPE_CHECKING:
    import duckdb

# These are kept for good, since a UDF outlives the connection that made it.
_UDFS = {
    name: (per_row_udf(each),) if each.per_row else (aggregate_udf(each), table_udf(each))
    for name, each in FUNCTIONS.items()
    if each.gives != "scores"
}
_SHARED_NAMES = "__survsql_udf_"
_DEFINING_UDFS = threading.Lock()


def register(con: "duckdb.DuckDBPyConnection", prefix: str = "") -> None:
    """Make every estimator and preparing step available in SQL on this connection.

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
    check_arguments("register", con, prefix)
    refuse_if_stuck()
    with _DEFINING_UDFS:
        udf_prefix = _define_udfs(con)
    has_statistics = con.sql("SELECT typeof(stats(1))").fetchall() == [("VARIANT",)]
    for statement in _statements(prefix, udf_prefix, has_statistics):
        con.execute(statement)


@lru_cache(maxsize=8)
def _statements(prefix: str, udf_prefix: str, has_statistics: bool) -> list["duckdb.Statement"]:
    """Parse the macros once for all connections, since that takes longer than to define them."""
    import duckdb

    from survsql.engines.duckdb.macros.render import macros  # jinja2 is slow to import.

    with duckdb.connect(config={"threads": 1}) as parser:
        return parser.extract_statements(macros(prefix, udf_prefix, has_statistics))


def check_arguments(function: str, con: Any, prefix: Any) -> None:
    if not isinstance(prefix, str) or not re.fullmatch(r"([A-Za-z_]\w*)?", prefix, re.ASCII):
        raise SurvsqlError(f"prefix must be letters, digits and underscores, not {prefix!r}.")
    if not hasattr(con, "create_function"):
        raise SurvsqlError(f"{function} needs a DuckDB connection, not {type(con).__name__}.")


def _define_udfs(con: "duckdb.DuckDBPyConnection") -> str:
    """Define the Python functions unless the database has them, and give their names' prefix."""
    import duckdb
    from duckdb.sqltypes import BIGINT, BOOLEAN, DATE, DOUBLE, VARCHAR

    with suppress(duckdb.CatalogException):
        con.sql(f"SELECT {_SHARED_NAMES}warn('', 0)")
        return _SHARED_NAMES
    # A transaction cannot see what others have defined since it began, and to define the same
    # again would abort it. It may also be rolled back. So it gets names of its own.
    start = f"{_SHARED_NAMES}{uuid.uuid4().hex}_" if in_transaction(con) else _SHARED_NAMES

    def define(name: str, function: Callable[..., Any], returns: Any, **settings: Any) -> None:
        settings |= {"type": "arrow", "null_handling": "special"}
        con.create_function(start + name, function, None, returns, **settings)

    types = {"number": DOUBLE, "text": VARCHAR, "date": DATE}
    for name, estimator in FUNCTIONS.items():
        fields: Any = {column.name: types[column.kind] for column in estimator.columns}
        if estimator.gives == "scores":
            define(f"{name}_model", model_udf, VARCHAR)
            define(name, scores_udf, duckdb.struct_type(fields))
            continue
        rows = duckdb.list_type(duckdb.struct_type(fields))
        strata: Any = {"examples": duckdb.list_type(BIGINT), "rows": duckdb.list_type(rows)}
        define(name, _UDFS[name][0], rows)
        for function in _UDFS[name][1:]:
            define(f"{name}_table", function, duckdb.struct_type(strata))
    define("check_bands", check_bands_udf, BOOLEAN, side_effects=True)
    define("check_globs", check_globs_udf, BOOLEAN)
    define("strata", strata_udf, BOOLEAN)
    define("warn", warn_udf, BOOLEAN, side_effects=True)  # Else DuckDB would call it in advance.
    return start


def in_transaction(con: "duckdb.DuckDBPyConnection") -> bool:
    """Say whether a transaction is open. Outside one, each statement has a new identifier."""
    # txid_current() fails where the current database is not DuckDB's own, as in a DuckLake.
    first, second = (con.sql("SELECT current_transaction_id()").fetchall() for _ in range(2))
    return first == second
