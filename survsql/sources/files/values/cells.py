"""Build the SQL that converts columns of text to numbers, events, dates or labels.

Every cell of a column is examined before its type and its decimal mark are chosen.
"""

from collections.abc import Mapping, Sequence

import duckdb

from survsql.count.labels import INVISIBLE, MISSING, ODD_SPACES
from survsql.errors import SurvsqlError
from survsql.sources import NO_DATE, File
from survsql.sources.files.values import age_bands, date_cells
from survsql.sql.dialects import DUCKDB

TRUE, FALSE = ("true", "t", "yes", "y"), ("false", "f", "no", "n")

# A label takes a type only if no value's text changes by it, so 007 stays text.
_LABEL_TYPES = {
    "BIGINT": "CAST(TRY_CAST({0} AS BIGINT) AS VARCHAR) = {0}",
    "DOUBLE": r"regexp_full_match({0}, '-?\d+\.\d+') "
    "AND CAST(TRY_CAST({0} AS DOUBLE) AS VARCHAR) = {0}",
    "DATE": r"regexp_full_match({0}, '\d\d\d\d-\d\d-\d\d') AND TRY_CAST({0} AS DATE) IS NOT NULL",
    "BOOLEAN": "lower({0}) IN ('true', 'false')",
}


def typed(
    con: duckdb.DuckDBPyConnection,
    source: str,
    columns: Mapping[str, str],
    wants: Mapping[str, str],
    no_end_words: Mapping[str, Sequence[str]],
    file: File,
    delimiter: str = ",",
) -> str:
    """Return a query that converts each column to what `wants` says that it must hold.

    `columns` maps each name to its SQL in `source`. A column that is not in `wants` is a label.
    """
    cells = _Cells(con, source, file, delimiter)
    dated = {
        name: present(columns[name], [*NO_DATE, *no_end_words.get(name, ())])
        for name, want in wants.items()
        if want == "date"
    }
    values = date_cells.parsed(con, source, dated, file.date_format)
    for name, column in columns.items():
        want = wants.get(name, "label")
        if want == "as is":
            values[name] = column
        elif want == "label":
            values[name] = cells.label(column)
        elif want == "covariate":
            values[name] = cells.covariate(name, column)
        elif want != "date":
            values[name] = cells.number(name, present(column), want)
    selected = ", ".join(f"{values[name]} AS {DUCKDB.quote(name)}" for name in columns)
    return f"SELECT {selected} FROM {source}"


class _Cells:
    """The conversions for one table's columns. Each method examines a column and returns SQL."""

    def __init__(
        self, con: duckdb.DuckDBPyConnection, source: str, file: File, delimiter: str
    ) -> None:
        self._con = con
        self._source = source
        self._decimal = file.decimal
        self._usual_decimal = "," if delimiter == ";" else "."

    def label(self, column: str) -> str:
        """Tidy the text, and cast it to the first type that changes no value's spelling."""
        text = _normalized("raw")
        tests = [f"NOT coalesce({test.format('cell')}, false)" for test in _LABEL_TYPES.values()]
        found = ", ".join(f"count(cell) FILTER ({test})" for test in tests)
        distinct = f"SELECT DISTINCT CAST({column} AS VARCHAR) AS raw FROM {self._source}"
        filled, untidy, *misfits = self._con.sql(
            f"SELECT count(cell), count(*) FILTER (cell IS DISTINCT FROM raw), {found} "
            f"FROM (SELECT raw, {text} AS cell FROM ({distinct}))"
        ).fetchall()[0]
        text = _normalized(column) if untidy else f"CAST({column} AS VARCHAR)"
        fitting = (name for name, n in zip(_LABEL_TYPES, misfits, strict=True) if filled and not n)
        return next((f"CAST({text} AS {name})" for name in fitting), text)

    def covariate(self, name: str, column: str) -> str:
        """Read a column as numbers if every filled cell is one, and otherwise as labels."""
        text = present(column)
        readings = ", ".join(with_decimal("cell", mark) for mark in self._decimal or ".,")
        # A code such as 007 is no number.
        tests = [
            f"coalesce({readings}) IS NULL OR regexp_matches(cell, '^0\\d')",
            "NOT regexp_full_match(cell, '-?\\d{1,18}')",
        ]
        word, fraction = self._examples(text, tests)
        if word is not None:
            return self.label(column)
        return f"CAST({text} AS BIGINT)" if fraction is None else self.number(name, text, "number")

    def number(self, name: str, text: str, want: str) -> str:
        """Read a column as numbers, with the decimal mark that fits every cell.

        It raises if no mark fits, unless a "status" is wanted, which then stays text.
        """
        original = text
        if want == "age":
            distinct = self._con.sql(f"SELECT DISTINCT {text} FROM {self._source}").fetchall()
            age_bands.warn_of_misfits(name, [cell for (cell,) in distinct if cell is not None])
            text = age_bands.start_of(text)
        if want == "event":
            text = f"""CASE WHEN lower({text}) IN {TRUE} THEN '1'
                WHEN lower({text}) IN {FALSE} THEN '0' ELSE {text} END"""
        point, comma = with_decimal("cell", "."), with_decimal("cell", ",")
        not_point, not_comma, neither, differing, grouped = self._examples(
            text,
            [
                f"{point} IS NULL",
                f"{comma} IS NULL",
                f"{point} IS NULL AND {comma} IS NULL",
                f"{point} <> {comma}",
                f"{point} <> {comma} AND NOT contains(cell, '{self._usual_decimal}')",
            ],
        )
        misfits = {".": not_point, ",": not_comma}
        fitting = [mark for mark in self._decimal or ".," if misfits[mark] is None]
        if not fitting:
            if want == "status":
                return original
            raise _not_numbers(name, neither or misfits[self._decimal or self._usual_decimal], want)
        if len(fitting) > 1 and differing and grouped:
            raise SurvsqlError(
                f"Column {name!r} holds {grouped!r}, which could have decimals or be thousands. "
                'Say which mark is the decimal one with decimal (--decimal "." or ",").'
            )
        return with_decimal(text, fitting[0] if len(fitting) == 1 else self._usual_decimal)

    def _examples(self, text: str, conditions: list[str]) -> list[str | None]:
        """For each condition on `cell`, return a filled cell that meets it, or None."""
        found = ", ".join(f"min(cell) FILTER ({condition})" for condition in conditions)
        distinct = f"SELECT DISTINCT {text} AS cell FROM {self._source}"
        return list(self._con.sql(f"SELECT {found} FROM ({distinct})").fetchall()[0])


def _trimmed(column: str) -> str:
    return f"nullif(trim(CAST({column} AS VARCHAR), ' \t\u00a0'), '')"


def _normalized(column: str) -> str:
    """Return SQL that normalises Unicode and spaces, so that labels that look alike are equal."""
    spaces = " " * len(ODD_SPACES)
    plain = f"translate(CAST({column} AS VARCHAR), '{ODD_SPACES}{INVISIBLE}', '{spaces}')"
    return f"nfc_normalize({_trimmed(plain)})"


def present(column: str, no_end_words: Sequence[str] = ()) -> str:
    """Return SQL for the trimmed cell, or null if it is blank or a marker such as NA."""
    markers = ", ".join(
        DUCKDB.string(word.strip().lower()) for word in (*sorted(MISSING), *no_end_words)
    )
    return f"CASE WHEN lower({_trimmed(column)}) NOT IN ({markers}) THEN {_trimmed(column)} END"


def with_decimal(text: str, mark: str) -> str:
    """Return SQL for the number that the text spells with this decimal mark, or null.

    Other marks are allowed only between groups of three digits.
    """
    groups = ("," if mark == "." else ".") + " \u00a0\u202f'\u2019"
    whole = rf"(\d*|[1-9]\d?\d?([{groups}]\d\d\d)+)"
    shape = DUCKDB.string(rf"[+-]?({whole}([{mark}]\d*)?([eE][+-]?\d+)?|(?i:inf(inity)?))")
    bare = f"translate({text}, {DUCKDB.string(mark + groups)}, '.')"
    return f"CASE WHEN regexp_full_match({text}, {shape}) THEN TRY_CAST({bare} AS DOUBLE) END"


def _not_numbers(name: str, example: str | None, want: str) -> SurvsqlError:
    """Build the error for a cell that is not a number, with advice that suits the cell."""
    if want == "event":
        need, way_out = (
            "0/1, true/false or yes/no",
            "Name the values that count with event_value (--event-value).",
        )
    elif date_cells.looks_like_date(str(example)):
        need, way_out = "numbers", "For dates, use durations (--start, --end and --as-of)."
    elif want == "age":
        need, way_out = (
            "ages, or bands such as 1-4",
            "Correct it, or remove such rows if they are totals.",
        )
    elif not {".", ","} & {*str(example)}:
        need, way_out = (
            "numbers",
            "Correct that value. If it marks a withheld figure, put an estimate there.",
        )
    else:
        need, way_out = (
            "numbers",
            "Correct that value, or name the decimal mark with decimal (--decimal).",
        )
    return SurvsqlError(
        f"Column {name!r} must hold {need}, but it has the text {example!r}. {way_out}"
    )
