"""Call the checks of columns' names that name_checks.sql defines. Each is true, but may warn."""

from collections.abc import Collection, Mapping

from survsql.plan.names import CHECKS_OF_GIVEN, CHECKS_OF_UNREAD, ENDPOINT_COLUMN
from survsql.plan.roles import Role
from survsql.sql.dialects import DUCKDB

# A table macro's event has this default. Its odd type shows that no event was given.
EVERY_EVENT, TYPE_OF_EVERY_EVENT = "1.0", "DECIMAL(2,1)"


def of_given_names(roles: Collection[Role], options: Mapping[str, str], table: str = "NULL") -> str:
    """Check the names of the given columns.

    `options` has SQL for the options that a macro has, and `table` for the type of its rows.
    """
    calls = (
        f"__survsql_check_given_{at}({_argument(role)}, '{role.argument}', "
        f"{options.get(check.option, 'NULL')}, {table})"
        for at, check in enumerate(CHECKS_OF_GIVEN)
        for role in filter(check.concerns, roles)
    )
    return " AND ".join(calls) or "true"


def of_unread_names(roles: Collection[Role], strata: str) -> str:
    """Check the names of the table's other columns. `strata` is SQL for a list of names.

    The table must have the column __nothing, since COLUMNS fails if it matches none. It repeats a
    call for each match.
    """
    by_name = {role.name: _argument(role) for role in roles if role.kind != "covariate"}
    read = f"[{', '.join(f'alias({each})' for each in by_name.values())}] || {strata}"
    calls = (
        f"__survsql_check_unread_{at}({_columns(f'{check.pattern}|__nothing')}, "
        f"{by_name[check.role]}, {by_name['time']}, {'NULL' if check.even_if_read else read})"
        for at, check in enumerate(CHECKS_OF_UNREAD)
        if check.role in by_name
    )
    return " AND ".join(calls) or "true"


def with_endpoint(always: str, prefix: str = "__table_") -> str:
    """Select the column `always`, and the column of endpoints if the table has one."""
    return _columns(f"{always}|{prefix}{ENDPOINT_COLUMN}")


def _columns(pattern: str) -> str:
    return f"COLUMNS({DUCKDB.string(f'(?i)^({pattern})$')})"


def _argument(role: Role) -> str:
    return DUCKDB.quote(role.argument)
