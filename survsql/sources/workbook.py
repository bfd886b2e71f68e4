"""The rows of an Excel sheet, as text."""

import re
import zipfile
from collections.abc import Callable, Iterator
from datetime import datetime, time
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from survsql.errors import SourceError, SurvsqlError, choose, import_extra, listing
from survsql.sources import File, totals

# A formula with no value after it. One whose value is empty text has the type "str".
_NEVER_CALCULATED = re.compile(rb'<c (?![^>]*t="str")[^>]*><f[ >][^<]*</f>(<v ?/>|<v></v>)?</c>')
_FORMULA = re.compile(rb'<c r="([A-Z]+)\d+"[^>]*><f[ >][^<]*</f><v>([^<]*)</v>')
_SAMPLE_BYTES = 1 << 24


class Formula(str):
    """A cell that no spreadsheet has calculated. Read as a value, it would pass for a blank."""


def sheet_rows(
    path: Path, file: File, has_columns: Callable[[Iterator[list[str]]], bool]
) -> Iterator[list[str]]:
    """Of the sheet that `file` names, or else of the one whose rows have the wanted columns."""
    openpyxl = import_extra("openpyxl", "excel")
    with path.open("rb") as stream:
        try:
            calculated = _is_calculated(path)
            book = openpyxl.load_workbook(stream, read_only=True, data_only=calculated)
        except (KeyError, OSError, zipfile.BadZipFile):
            raise SourceError(
                f"{path} is a zip file, but not a workbook. Unpack it first."
            ) from None

        def rows(sheet: Any) -> Iterator[list[str]]:
            sheet.reset_dimensions()  # some writers state a wrong size
            declared = _totals_rows(path, sheet._worksheet_path)
            for number, row in enumerate(sheet.iter_rows(), start=1):
                cells = [_text(cell, file.decimal) for cell in row]
                yield totals.Declared(cells) if number in declared else cells

        sheets = {sheet.title: sheet for sheet in book.worksheets}
        fitting = [title for title, sheet in sheets.items() if has_columns(rows(sheet))]
        if file.table is None and len(fitting) > 1:
            raise SurvsqlError(f"Name the sheet to read with table (--table): {listing(fitting)}.")
        title = file.table or [*fitting, *sheets][0]
        yield from rows(sheets[choose("table (the sheet)", title, sheets)])


def _is_calculated(path: Path) -> bool:
    """Libraries that write formulas calculate none of them, so the first rows tell."""
    with zipfile.ZipFile(path) as archive:
        names = (name for name in archive.namelist() if name.startswith("xl/worksheets/"))
        sheets = [archive.open(name).read(_SAMPLE_BYTES) for name in names]
        left_to_excel = re.search(rb'fullCalcOnLoad="(1|true)"', archive.read("xl/workbook.xml"))
    if left_to_excel and any(map(_has_column_of_zeros, sheets)):
        return False
    return not any(map(_NEVER_CALCULATED.search, sheets))


def _has_column_of_zeros(sheet: bytes) -> bool:
    """XlsxWriter stores 0 as the value of every formula."""
    formulas = _FORMULA.findall(sheet)
    return bool({column for column, _ in formulas} - {c for c, value in formulas if value != b"0"})


def _totals_rows(path: Path, sheet: str) -> set[int]:
    """The numbers of the rows that the sheet's tables declare as their totals."""
    from openpyxl.packaging.relationship import get_dependents, get_rels_path

    with zipfile.ZipFile(path) as archive:
        if (links := get_rels_path(sheet)) not in archive.namelist():
            return set()
        parts = (link for link in get_dependents(archive, links) if link.Type.endswith("/table"))
        tables = [ElementTree.fromstring(archive.read(part.target)) for part in parts]
    return {
        int(re.sub(r".*\D", "", table.attrib["ref"]))
        for table in tables
        if table.get("totalsRowCount", "0") != "0"
    }


def _text(cell: Any, decimal: str | None) -> str:
    value = cell.value
    if cell.data_type == "f":
        return Formula(value)
    if isinstance(value, datetime) and value.time() == time():
        value = value.date()
    if isinstance(value, float):
        return str(int(value)) if value.is_integer() else str(value).replace(".", decimal or ".")
    return "" if value is None else str(value)
