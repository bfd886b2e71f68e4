"""Read the sheets of an xlsx workbook."""

import re
import zipfile
from collections.abc import Iterator
from functools import partial
from io import BytesIO
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from survsql.errors import import_extra
from survsql.sources.files.sheets.sheet_cells import Formula, Sheets, cell_text
from survsql.sources.files.text import totals

# This matches a formula with no value. A formula whose value is empty text has the type "str".
_NEVER_CALCULATED = re.compile(rb'<c (?![^>]*t="str")[^>]*><f[ >][^<]*</f>(<v ?/>|<v></v>)?</c>')
_FORMULA = re.compile(rb'<c r="([A-Z]+)\d+"[^>]*><f[ >][^<]*</f><v>([^<]*)</v>')
_SAMPLE_BYTES = 1 << 24


def sheets(path: Path, decimal: str | None) -> Sheets:
    openpyxl = import_extra("openpyxl", "excel")
    book = openpyxl.load_workbook(
        BytesIO(path.read_bytes()), read_only=True, data_only=_is_calculated(path)
    )

    def rows(sheet: Any) -> Iterator[list[str]]:
        sheet.reset_dimensions()  # Some writers state a wrong size.
        declared = _totals_rows(path, sheet._worksheet_path)
        for number, row in enumerate(sheet.iter_rows(), start=1):
            cells = [
                Formula(cell.value) if cell.data_type == "f" else cell_text(cell.value, decimal)
                for cell in row
            ]
            yield totals.DeclaredTotals(cells) if number in declared else cells

    return {sheet.title: partial(rows, sheet) for sheet in book.worksheets}


def _is_calculated(path: Path) -> bool:
    """Return whether the workbook's formulas have stored values.

    A library that writes formulas calculates none of them, so the first rows are enough to tell.
    """
    with zipfile.ZipFile(path) as archive:
        names = (name for name in archive.namelist() if name.startswith("xl/worksheets/"))
        sheets = [archive.open(name).read(_SAMPLE_BYTES) for name in names]
        left_to_excel = re.search(rb'fullCalcOnLoad="(1|true)"', archive.read("xl/workbook.xml"))
    if left_to_excel and any(map(_has_column_of_zeros, sheets)):
        return False
    return not any(map(_NEVER_CALCULATED.search, sheets))


def _has_column_of_zeros(sheet: bytes) -> bool:
    """Return whether all formulas of some column have the value 0, as XlsxWriter leaves them."""
    formulas = _FORMULA.findall(sheet)
    return bool({column for column, _ in formulas} - {c for c, value in formulas if value != b"0"})


def _totals_rows(path: Path, sheet: str) -> set[int]:
    """Return the numbers of the rows that the sheet's tables declare as their totals."""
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
