"""Read a sheet of an xlsx, xls or ods workbook as rows of text.

The calamine library reads an error such as #REF! as a blank, and a blank end date means "has not
left". So calamine is used only for ods, where such cells can be rewritten first.
"""

import re
import struct
import zipfile
from collections.abc import Callable, Iterator
from functools import partial
from io import BytesIO, StringIO
from pathlib import Path
from typing import Any

from survsql.errors import SourceError, SurvsqlError, choose, import_extra, listing
from survsql.sources import File
from survsql.sources.files.sheets import xlsx
from survsql.sources.files.sheets.sheet_cells import Formula, Sheets, cell_text

_UNCALCULATED = "survsql: never calculated"
_ODS_ERROR = re.compile(rb'<table:table-cell [^>]*:value-type="error"[^>]*>')
_ODS_BARE_FORMULA = re.compile(
    rb"(<table:table-cell (?![^>]*office:value-type)[^>]*table:formula=[^>]*?)"
    rb"(/>|></table:table-cell>)"
)
# SyntaxError is what XML parsers raise.
_BROKEN = (KeyError, IndexError, AssertionError, SyntaxError, struct.error, zipfile.BadZipFile)


def sheet_rows(
    path: Path, name: str, kind: str, file: File, has_columns: Callable[[Iterator[list[str]]], bool]
) -> Iterator[list[str]]:
    """Yield the rows of the sheet that `file` names, or else of the one with the columns."""
    try:
        sheets = {"xlsx": xlsx.sheets, "xls": _xls, "ods": _ods}[kind](path, file.decimal)
        fitting = [title for title, rows in sheets.items() if has_columns(rows())]
        if file.table is None and len(fitting) > 1:
            raise SurvsqlError(f"Name the sheet to read with table (--table): {listing(fitting)}.")
        title = file.table or [*fitting, *sheets][0]
        yield from sheets[choose("table (the sheet)", title, sheets)]()
    except (*_BROKEN, _Unreadable) as error:
        raise SourceError(
            f"{name} is damaged, encrypted or not a workbook ({error}). "
            "Save it again, as xlsx or CSV."
        ) from None


class _Unreadable(Exception):
    """A workbook library could not open the file."""


def _xls(path: Path, decimal: str | None) -> Sheets:
    xlrd = import_extra("xlrd", "excel")
    try:
        book = xlrd.open_workbook(file_contents=path.read_bytes(), logfile=StringIO())
    except (xlrd.XLRDError, xlrd.compdoc.CompDocError) as error:
        raise _Unreadable(error) from None

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        return (
            xlrd.error_text_from_code[cell.value]
            if cell.ctype == xlrd.XL_CELL_ERROR
            else cell.value
        )

    def is_uncalculated(column: list[Any]) -> bool:
        """Detect uncalculated formulas, which libraries store as empty text below a header."""
        is_empty_text = (cell.ctype == xlrd.XL_CELL_TEXT and not cell.value for cell in column)
        return any(is_empty_text) and sum(cell.value != "" for cell in column) <= 1

    def rows(sheet: Any) -> Iterator[list[str]]:
        formulas = [is_uncalculated(sheet.col(place)) for place in range(sheet.ncols)]
        for row in sheet.get_rows():
            yield [
                Formula("=")
                if formula and cell.ctype == xlrd.XL_CELL_TEXT and not cell.value
                else cell_text(value(cell), decimal)
                for cell, formula in zip(row, formulas, strict=True)
            ]

    return {sheet.name: partial(rows, sheet) for sheet in book.sheets()}


def _ods(path: Path, decimal: str | None) -> Sheets:
    """Open an ods workbook, after rewriting errors and uncalculated formulas as visible text."""
    calamine = import_extra("python_calamine", "excel")
    marked = rb'\1 office:value-type="string" office:string-value="%s"/>' % _UNCALCULATED.encode()
    with zipfile.ZipFile(path) as archive, zipfile.ZipFile(copy := BytesIO(), "w") as rewritten:
        for part in ("mimetype", "META-INF/manifest.xml", "content.xml"):
            xml = _ODS_BARE_FORMULA.sub(marked, archive.read(part))
            xml = _ODS_ERROR.sub(lambda tag: tag[0].replace(b' office:string-value=""', b""), xml)
            rewritten.writestr(part, xml)
    try:
        book = calamine.CalamineWorkbook.from_filelike(BytesIO(copy.getvalue()))
    except calamine.CalamineError as error:
        raise _Unreadable(error) from None

    def rows(title: str) -> Iterator[list[str]]:
        for row in book.get_sheet_by_name(title).to_python(skip_empty_area=False):
            yield [
                Formula("=") if cell == _UNCALCULATED else cell_text(cell, decimal) for cell in row
            ]

    return {title: partial(rows, title) for title in book.sheet_names}
