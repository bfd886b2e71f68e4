"""Store macros in a DuckDB database, where they work with no Python."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from survsql.engines.duckdb.macros.register import check_arguments, in_transaction
from survsql.errors import OutputError, SurvsqlError, listing
from survsql.sql.dialects import DUCKDB

if TYPE_CHECKING:
    import duckdb

# Each macro's comment is this mark. A macro without one is the user's own.
FORMAT = 1
_MARK = "Installed by survsql: format {}, prefix '{}'."
_MARKED = re.compile(r"Installed by survsql: format (\d+), prefix '(\w*)'\.$")


def install(con: "duckdb.DuckDBPyConnection", prefix: str = "") -> None:
    """Store table macros in the database, for the DuckDB shell, BI tools and saved views.

    They have the names, arguments and columns of the registered ones, for every function that has
    a plain SQL form. This is one transaction. It replaces an earlier install with the same prefix,
    and never a macro of your own.

    Args:
        con: A DuckDB connection. The macros go into its current database and schema.
        prefix: Put before each name, as in `surv_kaplan_meier`.

    Examples:
        >>> con = duckdb.connect()
        >>> survsql.install(con)
        >>> con.from_arrow(pl.DataFrame({"days": [1, 3]}).to_arrow()).create("disks")
        >>> con.sql("SELECT mean FROM restricted_mean('disks', days)").fetchall()
        [(2.0,)]
    """
    from survsql.engines.warehouse.stored_macros import stored_macros  # jinja2 is slow to import.

    check_arguments("install", con, prefix)
    wanted = {prefix + name: text for name, text in stored_macros().items()}
    with _changing(con) as schema:
        ours, others = _table_macros(con, prefix)
        if taken := [name for name in wanted if name.lower() in others]:
            raise SurvsqlError(
                f"The database has macros of its own named {listing(taken)}. Nothing was changed. "
                "Install with a prefix, such as surv_."
            )
        for name in ours:
            con.execute(f"DROP MACRO TABLE {schema}.{DUCKDB.quote(name)}")
        mark = DUCKDB.string(_MARK.format(FORMAT, prefix))
        for name, text in wanted.items():
            con.execute(f"CREATE MACRO {schema}.{name}{text}")
            con.execute(f"COMMENT ON MACRO TABLE {schema}.{name} IS {mark}")


def uninstall(con: "duckdb.DuckDBPyConnection", prefix: str = "") -> None:
    """Drop the macros that `install` stored with this prefix, and no others.

    Args:
        con: A DuckDB connection.
        prefix: The one that was given to `install`.
    """
    check_arguments("uninstall", con, prefix)
    with _changing(con) as schema:
        for name in _table_macros(con, prefix)[0]:
            con.execute(f"DROP MACRO TABLE {schema}.{DUCKDB.quote(name)}")


def _table_macros(con: "duckdb.DuckDBPyConnection", prefix: str) -> tuple[list[str], set[str]]:
    """List the schema's table macros: ours with this prefix, and in lower case the others."""
    found = con.execute(
        """SELECT DISTINCT function_name, comment FROM duckdb_functions()
        WHERE function_type = 'table_macro'
            AND database_name = current_database() AND schema_name = current_schema()"""
    ).fetchall()
    ours, others = [], set()
    for name, comment in found:
        mark = _MARKED.search(comment or "")
        if mark is None or mark[2].lower() != prefix.lower():
            others.add(name.lower())
        elif int(mark[1]) > FORMAT:
            raise SurvsqlError(f"{name} was installed by a later survsql. Upgrade this one.")
        else:
            ours.append(name)
    return ours, others


@contextmanager
def _changing(con: "duckdb.DuckDBPyConnection") -> Iterator[str]:
    """Change all or nothing, in any transaction of the caller's. Yield the schema's name."""
    import duckdb

    (place,) = con.execute("SELECT current_database(), current_schema()").fetchall()
    if is_own := not in_transaction(con):
        con.begin()
    try:
        yield ".".join(map(DUCKDB.quote, place))
    except BaseException as error:
        if is_own:
            con.rollback()
        if isinstance(error, duckdb.Error) and "read-only" in str(error):
            raise OutputError(
                f"The database {place[0]!r} is read-only. Open it for writing."
            ) from error
        raise
    if is_own:
        con.commit()
