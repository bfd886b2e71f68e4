"""Build the SQL that converts columns of text to numbers, events, dates or labels.

Every cell of a column is examined before its type and its decimal mark are chosen.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import duckdb

from survsql.count.labels import INVISIBLE, MISSING, ODD_SPACES, SPREADSHEET_ERROR
from survsql.errors import SurvsqlError
from survsql.plan import age_bands
from survsql.sources import NO_DATE
from survsql.sources.files.values import date_cells, number_cells
from survsql.sources.files.values.number_cells import (
    Evidence,
    LabelSpellings,
    Style,
    with_decimal,
    without_sign,
)
from survsql.sql.dialects import DUCKDB

TRUE, FALSE = ("true", "t", "yes", "y"), ("false", "f", "no", "n")

# Rows from several text files have this column, which numbers their files from 0.
FILE = "__file"

# A label takes one of these types if no value's text changes by it, so 007 stays text.
_LABEL_TYPES = {
    "BIGINT": "CAST(TRY_CAST({0} AS BIGINT) AS VARCHAR) = {0}",
    "DOUBLE": r"regexp_full_match({0}, '-?\d+\.\d+') "
    "AND CAST(TRY_CAST({0} AS DOUBLE) AS VARCHAR) = {0}",
    "DATE": r"regexp_full_match({0}, '\d\d\d\d-\d\d-\d\d') AND TRY_CAST({0} AS DATE) IS NOT NULL",
    "BOOLEAN": "lower({0}) IN ('true', 'false')",
}
_NOT_WHOLE = r"NOT regexp_full_match(cell, '-?\d{1,18}')"
_SAMPLE_CELLS = 200


@dataclass(frozen=True)
class Cells:
    """The conversions for one table's columns. Each method examines a column and returns SQL.

    Attributes:
        con: The connection that has the table.
        source: The SQL that follows FROM.
        styles: How each file spells numbers. If there are several, `source` has the column `FILE`.
        date_format: The user's format of dates, if any.
        unfiltered: `source` before a condition left rows out. Those rows are not converted, but
            they can settle a decimal mark, or the order of day and month.
        date_columns: SQL for all the columns of dates, any of which can settle that order.
        zoned: The columns read so far that had time zones, with whether all their cells did. Their
            timestamps are in UTC.
    """

    con: duckdb.DuckDBPyConnection
    source: str
    styles: Sequence[Style]
    date_format: str | None
    unfiltered: str | None = None
    date_columns: Sequence[str] = ()
    zoned: dict[str, bool] = field(default_factory=dict)

    def typed(
        self,
        columns: Mapping[str, str],
        wants: Mapping[str, str],
        no_end_words: Mapping[str, Sequence[str]],
    ) -> str:
        """Return a query that converts each column to what `wants` says that it must hold.

        `columns` maps each name to its SQL. A column that is not in `wants` is a label.
        """
        dated = {name: columns[name] for name, want in wants.items() if want == "date"}
        values = self.dates(dated, no_end_words)
        for name, column in columns.items():
            want = wants.get(name, "label")
            if want == "as is":
                values[name] = column
            elif want == "label":
                values[name] = self.label(name, column)
            elif want == "covariate":
                values[name] = self.covariate(name, column)
            elif want != "date":
                values[name] = self.number(name, present(column), want)
        selected = ", ".join(f"{values[name]} AS {DUCKDB.quote(name)}" for name in columns)
        return f"SELECT {selected} FROM {self.source}"

    def dates(
        self, columns: Mapping[str, str], no_end_words: Mapping[str, Sequence[str]]
    ) -> dict[str, str]:
        """Read columns as dates or timestamps, all with one order of day and month."""
        texts = {
            name: self.filled(sql, no_end_words.get(name, ())) for name, sql in columns.items()
        }
        others = [
            f"SELECT {present(column)} AS cell FROM {self.unfiltered or self.source}"
            for column in self.date_columns
        ]
        values = date_cells.parsed(self.con, self.source, texts, self.date_format, others)
        for name, text in texts.items():
            if str(self.con.sql(f"SELECT {values[name]} FROM {self.source}").types[0]) != "DATE":
                shown = date_cells.zones_shown(self.con, self.source, text, self.date_format)
                self.zoned.update({name: all(shown)} if any(shown) else {})
        return values

    def filled(self, column: str, no_end_words: Sequence[str]) -> str:
        """Keep a column as text, with null for whatever stands for no value or no date."""
        return present(column, [*NO_DATE, *no_end_words])

    def label(self, name: str, column: str) -> str:
        """Tidy the text, and give it a type unless that could lose a distinction among labels."""
        tests = [f"NOT coalesce({test.format('cell')}, false)" for test in _LABEL_TYPES.values()]
        found = ", ".join(f"count(cell) FILTER ({test})" for test in tests)
        distinct = f"SELECT DISTINCT CAST({column} AS VARCHAR) AS raw FROM {self.source}"
        # Printable ASCII with no space needs no tidying, which is slow for millions of ids.
        tidy = f"CASE WHEN regexp_full_match(raw, '[!-~]+') THEN raw ELSE {normalized('raw')} END"
        cells = f"SELECT raw, {tidy} AS cell FROM ({distinct})"
        last, with_nul, untidy, *misfits = self.con.sql(
            "SELECT max(cell), min(raw) FILTER (contains(raw, chr(0))), "
            f"count(*) FILTER (cell IS DISTINCT FROM raw), {found} FROM ({cells})"
        ).fetchall()[0]
        if with_nul is not None:
            raise SurvsqlError(f"Column {name!r} has a NUL byte, in {with_nul!r}. Remove it.")
        text = normalized(column) if untidy else f"CAST({column} AS VARCHAR)"
        if last is None:
            return text
        for type_name, n_misfits in zip(_LABEL_TYPES, misfits, strict=True):
            if not n_misfits:
                return f"CAST({text} AS {type_name})"
        if not re.fullmatch(r"[\d.,eE+-]+", last):
            return text
        (row,) = self.con.sql(number_cells.spellings_query(cells, self.styles)).fetchall()
        return number_cells.label_as_number(LabelSpellings(*row), text) or text

    def covariate(self, name: str, column: str) -> str:
        """Read a column as numbers if every filled cell is one, and otherwise as labels.

        A spreadsheet's error among numbers does not make them labels, and so is refused.
        """
        text, is_error = present(column), f"regexp_full_match(cell, '{SPREADSHEET_ERROR}')"
        # A code such as 007 is no number.
        is_word = f"NOT ({_is_number()} OR {is_error}) OR regexp_matches(cell, '^0\\d')"
        word, fraction = self._examples(text, [is_word, _NOT_WHOLE])
        if word is not None:
            return self.label(name, column)
        return f"CAST({text} AS BIGINT)" if fraction is None else self.number(name, text, "amount")

    def quantity(self, name: str, column: str) -> str:
        """Read a column as numbers, which are integers if they can be, so that ids stay exact."""
        text = present(column)
        (fraction,) = self._examples(text, [_NOT_WHOLE])
        return f"CAST({text} AS BIGINT)" if fraction is None else self.number(name, text, "amount")

    def flag(self, column: str) -> str:
        return f"lower({present(column)}) IN {(*TRUE, '1')}"

    def mostly(self, column: str, no_end_words: Sequence[str]) -> str:
        """Say whether a column holds a "flag", or mostly a "number" or a "date", or else "text".

        A column with no filled cell holds "nothing".
        """
        rows = f"SELECT {self.filled(column, no_end_words)} AS cell FROM {self.source}"
        counted = f"SELECT cell, count(*) AS n FROM ({rows}) WHERE cell IS NOT NULL GROUP BY cell"
        sample = self.con.sql(
            f"""SELECT cell, n, {_is_number()}
            FROM ({counted} ORDER BY hash(cell) LIMIT {_SAMPLE_CELLS})"""
        ).fetchall()
        if not sample:
            return "nothing"
        spellings = {cell.lower() for cell, _, _ in sample}
        if spellings - {"0", "1"} and spellings <= {*TRUE, *FALSE, "0", "1"}:
            return "flag"
        numbers = [n for _, n, is_number in sample if is_number]
        dates = [
            n
            for cell, n, is_number in sample
            if not is_number and date_cells.looks_like_date(cell, self.date_format)
        ]
        # Either count will do, since one word may fill most rows, or a few rows have many words.
        for holds, counts in (("date", dates), ("number", numbers)):
            half_of_rows = sum(n for _, n, _ in sample) / 2
            if counts and (len(counts) >= len(sample) / 2 or sum(counts) >= half_of_rows):
                return holds
        return "text"

    def number(self, name: str, text: str, want: str) -> str:
        """Read a column as numbers, with the decimal mark that fits every cell of each file.

        It raises if no mark fits, unless a "status" is wanted, which then stays text. 12% is 0.12
        as a "number", such as a weight, but 12 as an "amount", whose unit is the user's to choose.
        """
        original, scale = text, ""
        if want == "age":
            distinct = self.con.sql(f"SELECT DISTINCT {text} FROM {self.source}").fetchall()
            age_bands.warn_of_misfits(name, [cell for (cell,) in distinct if cell is not None])
            text = age_bands.start_of(text)
        if want == "event":
            text = f"""CASE WHEN lower({text}) IN {TRUE} THEN '1'
                WHEN lower({text}) IN {FALSE} THEN '0' ELSE {text} END"""
        evidence = self._evidence(text, self.source)
        for error in (each.error for each in evidence.values() if each.error):
            raise SurvsqlError(
                f"Column {name!r} has {error!r}, which is a spreadsheet's error. Correct that "
                "cell, or leave it blank."
            )
        if want in ("number", "amount") and any(each.neither for each in evidence.values()):
            (word,) = self._examples(text, [f"NOT {_is_number()}"])
            if word is not None:
                raise _not_numbers(name, word, want)
            scale = " / 100" * (self._common_sign(name, text) == "%" and want == "number")
            evidence = self._evidence(text := without_sign(text), self.source)
        for file, each in evidence.items():
            if not each.fitting(style := self.styles[file]):
                if want == "status":
                    return original
                raise _not_numbers(name, each.neither or each.misfit(style.usual), want)
        return f"({self._with_marks(name, text, evidence)}{scale})"

    def _with_marks(self, name: str, text: str, evidence: Mapping[int, Evidence]) -> str:
        """Return SQL for the numbers in a column, given that a mark fits each file."""
        marks = {file: each.fitting(self.styles[file]) for file, each in evidence.items()}
        unsure = [file for file in marks if len(marks[file]) > 1 and evidence[file].differing]
        if unsure and self.unfiltered:
            evidence = self._evidence(text, self.unfiltered)
        for file in unsure:
            marks[file] = [number_cells.settled_mark(name, file, self.styles, evidence)]
        with_comma = [str(file) for file in marks if marks[file] == [","]]
        if not with_comma or ["."] not in marks.values():
            return with_decimal(text, "," if with_comma else ".")
        return f"""CASE WHEN {FILE} IN ({", ".join(with_comma)}) THEN {with_decimal(text, ",")}
            ELSE {with_decimal(text, ".")} END"""

    def _common_sign(self, name: str, text: str) -> str:
        """Return the column's currency or percent sign, or raise if its cells differ in unit."""
        examples = dict(
            self.con.sql(
                f"""SELECT {number_cells.sign_in("cell")}, min(cell)
                FROM (SELECT DISTINCT {text} AS cell FROM {self.source})
                WHERE regexp_matches(cell, '[1-9]') GROUP BY ALL ORDER BY ALL"""
            ).fetchall()
        )
        # A bare amount is in the others' currency, but 0.5 among percentages may be 50%.
        signs = [sign for sign in examples if sign or "%" in examples]
        if len(signs) > 1:
            raise SurvsqlError(
                f"Column {name!r} holds both {examples[signs[0]]!r} and {examples[signs[1]]!r}. "
                "Write all its numbers in one unit."
            )
        return "".join(signs)

    def _evidence(self, text: str, source: str) -> dict[int, Evidence]:
        query = number_cells.evidence_query(text, FILE if len(self.styles) > 1 else None, source)
        return {file: Evidence(*examples) for file, *examples in self.con.sql(query).fetchall()}

    def _examples(self, text: str, conditions: list[str]) -> list[str | None]:
        """For each condition on `cell`, return a filled cell that meets it, or None."""
        found = ", ".join(f"min(cell) FILTER ({condition})" for condition in conditions)
        distinct = f"SELECT DISTINCT {text} AS cell FROM {self.source}"
        return list(self.con.sql(f"SELECT {found} FROM ({distinct})").fetchall()[0])


def _is_number() -> str:
    """Return a condition that `cell` is blank or a number, with any sign and either decimal mark.

    A mark that the file should not have counts too, so that it is refused and not taken for a word.
    """
    texts = ("cell", without_sign("cell"))
    readings = ", ".join(with_decimal(text, mark) for text in texts for mark in ".,")
    return f"(cell IS NULL OR coalesce({readings}) IS NOT NULL)"


def _trimmed(column: str) -> str:
    return f"nullif(trim(CAST({column} AS VARCHAR), ' \t\u00a0'), '')"


def normalized(column: str) -> str:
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
        return age_bands.not_a_band(name, str(example))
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
