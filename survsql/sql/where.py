"""Check a user's condition on rows, and write the SQL that applies it."""

import re

from survsql.errors import SurvsqlError

# This is the reason under which the rows that fail the condition are counted.
LEFT_OUT = "not meeting where"

# This matches SQL's strings, quoted names and comments.
NOT_CODE = r"""(?s)'(?:[^']|'')*'|"[^"]*"|`[^`]*`|--[^\n]*|/\*.*?\*/"""

_EXAMPLE = "such as plan = 'pro' AND seats > 5"


def check_where(where: object) -> None:
    """Refuse anything that could be more than one condition once it is put in brackets."""
    code = re.sub(NOT_CODE, _blanked, where).strip() if isinstance(where, str) else ""
    if not code or re.match(r"(?i)(where|select)\b", code):
        raise SurvsqlError(f"where must be a condition in SQL, {_EXAMPLE}, but it is {where!r}.")
    if ";" in code:
        raise SurvsqlError("where must be one condition, with no semicolon: survsql only reads.")
    depth = 0
    for bracket in re.findall("[()]", code):
        if (depth := depth + (1 if bracket == "(" else -1)) < 0:
            break
    if depth or re.search(r"""['"`]|/\*""", code):
        raise SurvsqlError(f"where has a bracket, quote or comment without its pair: {where!r}.")


def _blanked(found: re.Match[str]) -> str:
    return " " if found[0].startswith(("--", "/*")) else " _ "


def bracketed(where: str) -> str:
    """Put the condition in brackets, which a comment at its end cannot swallow."""
    return f"({where}\n)" if "--" in where or "#" in where else f"({where})"


def rows_meeting(rows: str, where: str, dialect: str) -> str:
    """Return a subquery for those of `rows`, the SQL after FROM, that meet the condition."""
    return f"(SELECT * FROM {rows} WHERE {_spelt_for(dialect, where)})"


def left_out_query(rows: str, where: str, dialect: str) -> str:
    """Return a query that counts the rows for which the condition is false or null."""
    meeting = f"CASE WHEN {_spelt_for(dialect, where)} THEN 1 ELSE 0 END"
    return f"SELECT COUNT(*) AS n FROM {rows} WHERE {meeting} = 0"


def _spelt_for(dialect: str, where: str) -> str:
    def with_backticks(found: re.Match[str]) -> str:
        is_name = found[0].startswith('"') and "`" not in found[0]
        return f"`{found[0][1:-1]}`" if is_name else found[0]

    # SQLite takes a misspelt name in double quotes for text, but not one in backticks.
    return bracketed(re.sub(NOT_CODE, with_backticks, where) if dialect == "sqlite" else where)
