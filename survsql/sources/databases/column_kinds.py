"""Find out what a database's columns hold.

DB-API leaves type codes to each driver, so most engines are asked for their type names in SQL.
"""

import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from survsql.kinds import Kind
from survsql.sql.dialects import Dialect


class ColumnType(NamedTuple):
    """The kind of value in a column, and its width in bits if it is a float."""

    kind: Kind
    float_bits: int = 0


# The first pattern that matches a type's name applies. Any other type is read as text.
_BY_NAME = {
    r"^(array|map|struct|row|tuple|enum)|\[\]": ColumnType("text"),
    r"^bool": ColumnType("boolean"),
    r"^interval": ColumnType("duration"),
    r"^(date|timestamp)": ColumnType("date"),
    r"^(float32|float4|real)": ColumnType("number", 32),
    r"^(float|double)": ColumnType("number", 64),
    r"^(u?(tiny|small|big|huge)?int|(big)?(decimal|numeric)|number)": ColumnType("number"),
}
_BY_MYSQL_CODE = {
    **dict.fromkeys((0, 1, 2, 3, 8, 9, 13, 246), ColumnType("number")),
    **dict.fromkeys((7, 10, 12, 14), ColumnType("date")),
    4: ColumnType("number", 32),
    5: ColumnType("number", 64),
}


def column_types(
    codes: Mapping[str, Any],
    wants: Mapping[str, str],
    rows: str,
    dialect: Dialect,
    one_row: Callable[[str], Sequence[Any]],
) -> dict[str, ColumnType]:
    """Return the type of each column in `codes`, which maps names to the driver's type codes.

    `rows` is the SQL that follows FROM, and `one_row` runs a query and returns its only row.
    """
    if dialect.name in ("mysql", "mariadb"):
        return {name: _BY_MYSQL_CODE.get(code, ColumnType("text")) for name, code in codes.items()}
    columns = list(map(dialect.quote, codes))
    if dialect.name == "sqlite":  # In SQLite, each value has a type of its own.
        ranks = ", ".join(
            f"MAX(CASE WHEN {x} IS NULL THEN 0 WHEN typeof({x}) IN ('integer', 'real') THEN 1 "
            f"WHEN CAST({x} AS REAL) = {x} THEN 2 ELSE 3 END)"
            for x in columns
        )
        found = zip(codes, one_row(f"SELECT {ranks} FROM {rows}"), strict=True)
        return {name: _in_sqlite(rank or 0, wants.get(name, "label")) for name, rank in found}
    types = (dialect.type_of.format(f"(SELECT {x} FROM {rows} LIMIT 0)") for x in columns)
    names = one_row(f"SELECT {', '.join(f'{sql} AS type_{at}' for at, sql in enumerate(types))}")
    return {name: _by_name(each, dialect) for name, each in zip(codes, names, strict=True)}


def _by_name(type_name: str, dialect: Dialect) -> ColumnType:
    bare = re.sub(r"^(lowcardinality\()?(nullable\()?", "", type_name.lower())
    if bare == "float" and dialect.name in ("duckdb", "spark"):
        return ColumnType("number", 32)
    column_type = next(
        (column_type for shape, column_type in _BY_NAME.items() if re.search(shape, bare)),
        ColumnType("text"),
    )
    return (
        ColumnType("other")
        if column_type.kind == "duration" and not dialect.seconds
        else column_type
    )


def _in_sqlite(rank: int, want: str) -> ColumnType:
    """Choose the kind of an SQLite column from the highest rank among its values.

    The rank is 0 for null, 1 for a number, 2 for a number stored as text, and 3 for other text.
    """
    if want == "date":
        return ColumnType("date" if rank in (0, 3) else "number")
    is_number = rank < 2 or (rank == 2 and want not in ("label", "covariate"))
    return ColumnType("number" if is_number else "text")
