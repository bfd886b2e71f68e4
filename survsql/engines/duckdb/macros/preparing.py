"""`durations` and `spells` as table macros."""

from survsql.arrays.codes import NO_BREAK_SPACE
from survsql.calls.arguments import ON_INVALID
from survsql.engines.duckdb.macros.values import UNQUOTE, refusal, text_list
from survsql.plan.dialects import DUCKDB, is_kind
from survsql.prepare import checks, spells
from survsql.prepare.dates import not_dates
from survsql.prepare.durations import Formulas, durations_query, name_taken

_HAS_ZONE = r"'\d:\d\d(\.\d+)?\s*([Z+-]|[A-Za-z])'"

# Text is taken only where a constant is usual. Casting through the session's time zone is
# avoided, so that the answer is the same in every zone.
INSTANT = f"""__survsql_instant(x, role, constant) AS CASE
    WHEN typeof(x) = 'TIMESTAMP WITH TIME ZONE' THEN epoch_us(CAST(x AS TIMESTAMPTZ))
    WHEN typeof(x) = 'DATE' THEN epoch_us(CAST(x AS DATE))
    WHEN constant AND typeof(x) = 'VARCHAR' AND regexp_matches(CAST(x AS VARCHAR), {_HAS_ZONE})
        THEN epoch_us(CAST(x AS TIMESTAMPTZ))
    WHEN {is_kind("x", "date")} OR __survsql_absent(x) OR (constant AND typeof(x) = 'VARCHAR')
        THEN epoch_us(CAST(x AS TIMESTAMP))
    ELSE error(role || ' (' || alias(x) || ')' || CASE WHEN {is_kind("x", "text")}
        THEN {DUCKDB.string(not_dates("", "text") + UNQUOTE)}
        ELSE {DUCKDB.string(not_dates("", "other"))} END) END"""

_AS_OF = "coalesce(__survsql_instant(as_of, 'as_of', true), error('as_of must not be null.'))"
_FOLDED = f"lower(trim(replace({{}}, '{NO_BREAK_SPACE}', ' ')))"
_PER_UNIT = "(__survsql_seconds(unit) * 1e6)"
_DROP = (
    f"CASE on_invalid WHEN 'drop' THEN true WHEN 'raise' THEN false ELSE {refusal(ON_INVALID)} END"
)
_OPTIONS = "unit := 'day', on_invalid := 'raise'"


def definitions() -> list[tuple[str, str, str]]:
    """Each macro's name, description and definition."""
    return [
        (
            "durations",
            "The input with duration, event and observable, from start and end dates.",
            # Two overloads, since only one of them has an entry column.
            f"{_durations(late=False)}, {_durations(late=True)}",
        ),
        ("spells", "One row per subject of an event log: its first spell.", _spells()),
    ]


def _durations(late: bool) -> str:
    instants = {
        "__start": "__survsql_instant(\"start\", 'start', false)",
        "__end": "__survsql_instant(\"end\", 'end', false)",
        "__as_of": _AS_OF,
        **({"__from": "__survsql_instant(observed_from, 'observed_from', true)"} if late else {}),
    }
    formulas = Formulas(*instants)
    source = (
        f"(SELECT {_unless_taken('true', list(formulas.columns()), 'durations')}, "
        f"{', '.join(f'{sql} AS {name}' for name, sql in instants.items())} FROM query_table(tbl))"
    )
    selected = f"* EXCLUDE ({', '.join(instants)}), {formulas.selected('DOUBLE', _PER_UNIT)}"
    query = durations_query(selected, source, formulas, checks.in_duckdb(formulas.faults(), _DROP))
    return f'(tbl, "start", "end", as_of, {"observed_from, " * late}{_OPTIONS}) AS TABLE ({query})'


def _spells() -> str:
    starts, ends = (f'__survsql_names("{name}")' for name in ("start", "end"))
    relevant = f"list_contains({starts} || {ends}, __kind)"
    folded = f"list_transform({starts} || {ends}, lambda __bound: {_FOLDED.format('__bound')})"
    alike = f"list_contains({folded}, {_FOLDED.format('__kind')})"
    is_start = f"list_contains({starts}, __kind)"
    parts = spells.Log("__subject", "__instant", "__kind", is_start, relevant, alike)
    valid = checks.in_duckdb(parts.faults(_AS_OF), _DROP)
    both = DUCKDB.string(spells.BOTH_START_AND_END)
    log = f"""SELECT subject, COLUMNS(__survsql_names(keep) || ['__subject']), __kind,
            {is_start} AS __is_start,
            CASE WHEN list_has_any({starts}, {ends}) THEN error({both})
                WHEN {valid} AND {relevant} THEN __instant END AS __at
        FROM (
            SELECT *, __survsql_known(__survsql_label(subject, 'subject')) AS __subject,
                CAST(__survsql_label(kind, 'kind') AS VARCHAR) AS __kind,
                __survsql_instant("timestamp", 'timestamp', false) AS __instant
            FROM query_table(tbl))"""
    shown = _unless_taken("NOT starts_with(__name, '__')", list(spells.ADDED), "spells")
    ties = ", struct_pack(*COLUMNS(__survsql_names(keep) || ['__subject'])) ASC"
    check = spells.doubt_kinds(f"{starts} || {ends}")
    query = spells.spells_query(log, shown, ties, _AS_OF, "DOUBLE", _PER_UNIT, check)
    parameters = 'tbl, subject, "timestamp", kind, "start", "end", as_of'
    return f"({parameters}, keep := NULL, {_OPTIONS}) AS TABLE {query}"


def _unless_taken(wanted: str, added: list[str], preparer: str) -> str:
    """The wanted columns. DuckDB would rename a repeated name, and the old column would win."""
    before, _, after = map(DUCKDB.string, name_taken("\0", preparer).partition("\0"))
    # COLUMNS does not allow error(), so a cast that cannot succeed carries the message.
    return (
        f"COLUMNS(lambda __name: CASE WHEN list_contains({text_list(added)}, lower(__name)) "
        f"THEN CAST({before} || __name || {after} AS BOOLEAN) ELSE {wanted} END)"
    )
