"""Keep the rows of a file that meet a condition, which is in DuckDB's SQL.

Text has no type of its own, so each text column that the condition mentions is given one first. The
condition's use of the column decides it where it can, and otherwise the column's cells do.
"""

import json
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, Literal, TypeAlias

import duckdb

from survsql.errors import SurvsqlError, missing_column
from survsql.sources.files.values.cells import FALSE, TRUE, Cells
from survsql.sql.dialects import DUCKDB
from survsql.sql.where import LEFT_OUT, bracketed, left_out_query

# A column is matched against text or against a word such as 'yes', compared with a date, tested for
# null, or used as any value.
Use: TypeAlias = Literal["text", "flag", "date", "null", "value"]

_NOT_COLUMNS = re.compile(r"(?i)current_(date|time|timestamp)|localtime(stamp)?")
_OF_TEXT = re.compile(
    r"!?~~[~*]?|\|\||regexp_\w+|(not_)?i?like_escape|(starts|ends)_with|prefix|suffix|contains"
    r"|lower|upper|[lr]?trim|substr(ing)?|left|right|len(gth)?|replace|split_part|(try_)?strptime"
)
_EQUALITY = re.compile(r"COMPARE_((NOT_?)?(EQUAL|IN|DISTINCT_FROM))")
_ISO_DATE = re.compile(r"\d{4}-\d\d?-\d\d?([ T]\d\d?:\d\d.*)?")


def mentions(con: duckdb.DuckDBPyConnection, where: str) -> dict[str, set[Use]]:
    """Map each column that the condition mentions to the ways in which it is used."""
    query = DUCKDB.string(f"SELECT 1 WHERE {bracketed(where)}")
    tree = json.loads(con.sql(f"SELECT json_serialize_sql({query})").fetchall()[0][0])
    if tree["error"]:
        raise SurvsqlError(
            f"where is not a condition in SQL: {tree['error_message'].splitlines()[0]}. It is "
            f"{where!r}. Put text in single quotes, and a name with spaces in double quotes."
        )
    found: dict[str, set[Use]] = {}
    spellings: dict[str, str] = {}
    for name, use in _uses(tree["statements"][0]["node"]["where_clause"], "value"):
        found.setdefault(spellings.setdefault(name.lower(), name), set()).add(use)
    return found


def no_such_column(file: str, name: str, columns: Iterable[str]) -> SurvsqlError:
    error = missing_column(f"where, on {file}", name, columns)
    return SurvsqlError(f"{error} If it is meant as text, put it in single quotes.")


def kept_rows(
    con: duckdb.DuckDBPyConnection,
    source: str,
    carried: Sequence[str],
    values: Mapping[str, str],
    where: str,
) -> tuple[str, dict[str, int]]:
    """Return a subquery for the rows that meet the condition, and the number of others by reason.

    The subquery has the `carried` columns of `source`. `values` has SQL for each mentioned column.
    """
    hidden = [f"{column} AS __carried_{at}" for at, column in enumerate(carried)]
    named = [f"{sql} AS {DUCKDB.quote(name)}" for name, sql in values.items()]
    rows = f"(SELECT {', '.join([*hidden, *named])} FROM {source})"
    try:
        ((left_out,),) = con.sql(left_out_query(rows, where, DUCKDB.name)).fetchall()
    except (duckdb.ProgrammingError, duckdb.DataError) as error:
        reason = str(error).partition("\n")[0]
        raise SurvsqlError(f"where could not be applied: {reason}. It is {where!r}.") from None
    shown = ", ".join(f"__carried_{at} AS {column}" for at, column in enumerate(carried))
    kept = f"(SELECT {shown} FROM {rows} WHERE {bracketed(where)})"
    return kept, {LEFT_OUT: left_out} if left_out else {}


def typed_value(
    cells: Cells, name: str, column: str, uses: set[Use], no_end_words: Sequence[str]
) -> str | None:
    """Return SQL for a text column as dates, numbers or flags, or None if it is to stay text."""
    if "text" in uses and uses <= {"text", "flag", "null"}:
        return None
    holds = "date" if "date" in uses else cells.mostly(column, no_end_words)
    if "flag" in uses and uses <= {"flag", "null"} and holds != "flag":
        return None
    if holds == "nothing":
        return "NULL"
    try:
        if holds == "date":
            return cells.dates({name: column}, {name: no_end_words})[name]
        if holds == "number":
            return cells.quantity(name, column)
    except SurvsqlError as error:
        if uses == {"null"}:
            return cells.filled(column, no_end_words)
        raise SurvsqlError(f"where: {error}") from None
    return cells.flag(column) if holds == "flag" else None


def _uses(node: Any, use: Use) -> Iterator[tuple[str, Use]]:
    """Yield each column in a node of DuckDB's syntax tree, with its use. `use` is the node's."""
    if isinstance(node, list):
        for each in node:
            yield from _uses(each, use)
    elif not isinstance(node, dict):
        return
    elif node.get("class") == "COLUMN_REF":
        if not _NOT_COLUMNS.fullmatch(name := node["column_names"][0]):
            yield name, use
    elif node.get("class") == "LAMBDA":
        parameters = dict(_uses(node["lhs"], use))
        yield from (each for each in _uses(node["expr"], use) if each[0] not in parameters)
    else:
        # A subquery's columns belong to its own tables.
        parts = [part for key, part in node.items() if key != "subquery"]
        yield from _uses(parts, _use_within(node) if "class" in node else use)


def _use_within(node: dict[str, Any]) -> Use:
    """Say how an operator or function uses the columns that are its operands."""
    kind = node["type"]
    if kind in ("OPERATOR_IS_NULL", "OPERATOR_IS_NOT_NULL"):
        return "null"
    if _OF_TEXT.fullmatch(node.get("function_name", "")):
        return "text"
    if kind == "OPERATOR_CAST":  # DuckDB 1 and 2 name the type differently.
        type_name = node.get("type_expr", {}).get("type_name") or node["cast_type"]["id"]
        return "text" if type_name.lower() in ("varchar", "text", "string") else "value"
    if not kind.startswith("COMPARE_"):
        return "value"
    sides = (node.get(key) for key in ("left", "right", "lower", "upper"))
    operands = [*filter(None, sides), *node.get("children", ())]
    texts = [text for each in operands if (text := _text_in(each.get("child", each))) is not None]
    if any(map(_ISO_DATE.fullmatch, texts)):
        return "date"
    is_match = _EQUALITY.fullmatch(kind) and any(_text_in(each) is not None for each in operands)
    if not is_match:
        return "value"
    return "flag" if {text.lower() for text in texts} <= {*TRUE, *FALSE} else "text"


def _text_in(node: dict[str, Any]) -> str | None:
    """Return the text of a string constant, in the form of either DuckDB 1 or DuckDB 2."""
    if node.get("class") != "CONSTANT":
        return None
    if "literal" in node:
        return node["literal"].get("text", "") if node["literal"]["kind"] == "STRING" else None
    return node["value"].get("value") if node["value"]["type"]["id"] == "VARCHAR" else None
