"""Read cells as numbers, with each file's own decimal mark, and with any currency or % sign."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from survsql.count.labels import NUMBER_SIGN, SPREADSHEET_ERROR
from survsql.errors import SurvsqlError
from survsql.sql.dialects import DUCKDB
from survsql.warnings import warn

_SPACE = "[ \u00a0\u202f]*"
_SET_DECIMAL = 'Say which mark is the decimal one with decimal (--decimal "." or ",").'


class Style(NamedTuple):
    """What is known of how one file spells numbers, before its cells are examined.

    Attributes:
        marks: The decimal marks that the file may have.
        usual: The mark that goes with its delimiter, or that it is known to have.
    """

    marks: str
    usual: str

    @classmethod
    def of(cls, decimal: str | None, delimiter: str = ",") -> "Style":
        return cls(decimal or ".,", decimal or ("," if delimiter == ";" else "."))


class Evidence(NamedTuple):
    """Example cells, from one column of one file, that bear on its decimal mark.

    Each is None if there is no such cell.

    Attributes:
        not_point: A cell that is no number if the mark is a point.
        not_comma: A cell that is no number if the mark is a comma.
        neither: A cell that is no number with either mark.
        differing: A cell, such as 1.250, that is a different number with each mark.
        only_point: A cell that is a number only if the mark is a point.
        only_comma: A cell that is a number only if the mark is a comma.
        with_point: A differing cell that has a point.
        with_comma: A differing cell that has a comma.
        error: A spreadsheet's error, such as #DIV/0!.
    """

    not_point: str | None
    not_comma: str | None
    neither: str | None
    differing: str | None
    only_point: str | None
    only_comma: str | None
    with_point: str | None
    with_comma: str | None
    error: str | None

    def fitting(self, style: Style) -> list[str]:
        return [mark for mark in style.marks if self.misfit(mark) is None]

    def misfit(self, mark: str) -> str | None:
        return self.not_point if mark == "." else self.not_comma

    def shown_marks(self) -> set[str]:
        return {mark for mark, cell in ((".", self.only_point), (",", self.only_comma)) if cell}


def evidence_query(text: str, file: str | None, source: str) -> str:
    """Return a query for each file's number and `Evidence`. `text` is SQL for a cell.

    `file` is the column that numbers the files, or None if there is only one.
    """
    conditions = (
        "point IS NULL",
        "comma IS NULL",
        "point IS NULL AND comma IS NULL",
        "point <> comma",
        "point IS NOT NULL AND comma IS NULL",
        "point IS NULL AND comma IS NOT NULL",
        "point <> comma AND contains(cell, '.')",
        "point <> comma AND contains(cell, ',')",
        f"CASE WHEN point IS NULL THEN regexp_full_match(cell, '{SPREADSHEET_ERROR}') END",
    )
    found = ", ".join(f"min(cell) FILTER ({condition})" for condition in conditions)
    keys = f"{file}, " if file else ""
    return f"""SELECT {file or "0"} AS file, {found} FROM (
        SELECT *, {with_decimal("cell", ".")} AS point, {with_decimal("cell", ",")} AS comma
        FROM (SELECT DISTINCT {keys}{text} AS cell FROM {source})
        ) {f"GROUP BY {file} ORDER BY {file}" if file else ""}"""


def settled_mark(
    name: str, file: int, styles: Sequence[Style], evidence: Mapping[int, Evidence]
) -> str:
    """Choose the decimal mark of a file in which both fit, and give different numbers.

    A file that does not show its mark has the one that goes with its delimiter. Where that would
    make thousands of a cell, other files with that delimiter must agree.
    """
    own, style = evidence[file], styles[file]
    if len(shown := own.shown_marks()) == 1:
        return shown.pop()
    alike = (each for other, each in evidence.items() if styles[other] == style)
    of_others = {mark for each in alike for mark in each.shown_marks()}
    grouped = own.with_comma if style.usual == "." else own.with_point
    if grouped and len(of_others) != 1:
        raise SurvsqlError(
            f"Column {name!r} holds {grouped!r}, which could have decimals or be thousands. "
            f"{_SET_DECIMAL}"
        )
    mark = min(of_others) if grouped else style.usual
    if own.with_point and "," in of_others:
        warn(
            f"Column {name!r} holds {own.with_point!r} in one file, and decimal commas in another. "
            f"Its point was taken to mark {'decimals' if mark == '.' else 'thousands'}. "
            f"{_SET_DECIMAL}"
        )
    return mark


def with_decimal(text: str, mark: str) -> str:
    """Return SQL for the number that the text spells with this decimal mark, or null.

    Other marks are allowed only between groups of three digits.
    """
    groups = ("," if mark == "." else ".") + " \u00a0\u202f'\u2019"
    whole = rf"(\d*|[1-9]\d?\d?([{groups}]\d\d\d)+)"
    shape = DUCKDB.string(rf"[+-]?({whole}([{mark}]\d*)?([eE][+-]?\d+)?|(?i:inf(inity)?))")
    bare = f"translate({text}, {DUCKDB.string(mark + groups)}, '.')"
    return f"CASE WHEN regexp_full_match({text}, {shape}) THEN TRY_CAST({bare} AS DOUBLE) END"


def sign_in(text: str) -> str:
    """Return SQL for the currency or percent sign in a cell, which is '' if it has none."""
    return f"regexp_extract({text}, '{NUMBER_SIGN}')"


def without_sign(text: str) -> str:
    """Return SQL for a cell without its currency or percent sign, and with a plain minus.

    Accountants put a negative amount in brackets, as in ($5.00).
    """
    sign = f"(?:{NUMBER_SIGN})"
    text = f"replace({text}, '\N{MINUS SIGN}', '-')"
    text = rf"regexp_replace({text}, '^({sign}?){_SPACE}\((.*\d.*)\)$', '-\1\2')"
    return rf"regexp_replace({text}, '^([+-]?){sign}{_SPACE}(.)|(\d){_SPACE}{sign}$', '\1\2\3')"


class LabelSpellings(NamedTuple):
    """What holds for all of a column's labels.

    Attributes:
        are_numbers: Each is an unambiguous number, and none is a code such as 007.
        are_whole: Each is a whole number, perhaps with the .0 that a column of floats gives it.
        fit_doubles: None has more digits than a double keeps.
        are_shortest: None has a needless 0 at its end, other than .0.
        are_fixed: All have the same number of decimals.
    """

    are_numbers: bool
    are_whole: bool
    fit_doubles: bool
    are_shortest: bool
    are_fixed: bool


def spellings_query(cells: str, styles: Sequence[Style]) -> str:
    """Return a query for the `LabelSpellings` of the column `cell` in the query `cells`."""
    marks = "".join(sorted({mark for style in styles for mark in style.marks}))
    number = rf"-?((0|[1-9]\d*)([{marks}]\d+)?|[{marks}]\d+|\d([{marks}]\d+)?[eE][+-]\d\d)"
    # Before three digits, a mark could separate thousands unless it is every file's usual one.
    unsure = "".join(mark for mark in ".," if any(style.usual != mark for style in styles))
    grouped = rf"-?[1-9]\d?\d?[{unsure}]\d\d\d"
    decimals = r"length(regexp_extract(cell, '[.,]\d+'))"
    return rf"""SELECT
        bool_and(regexp_full_match(cell, '{number}') AND NOT regexp_full_match(cell, '{grouped}')),
        bool_and(regexp_full_match(cell, '(0|-?[1-9]\d{{0,17}})([.,](00?|0000+))?')),
        bool_and(length(ltrim(translate(cell, '-.,', ''), '0')) <= 15),
        bool_and(NOT regexp_matches(cell, '[.,]\d+0$')),
        min({decimals}) = max({decimals})
        FROM ({cells}) WHERE cell IS NOT NULL"""


def label_as_number(spellings: LabelSpellings, text: str) -> str | None:
    """Return SQL for a column of labels as numbers, or None if that could lose a distinction."""
    if not spellings.are_numbers:
        return None
    if spellings.are_whole:
        return rf"CAST(regexp_replace({text}, '[.,]0+$', '') AS BIGINT)"
    # 2.50 and 5.00 are amounts in a fixed format, but 1.10 beside 1.1 or 1.9 is a version.
    if spellings.fit_doubles and (spellings.are_shortest or spellings.are_fixed):
        return f"CAST(replace({text}, ',', '.') AS DOUBLE)"
    return None
