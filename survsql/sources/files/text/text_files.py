"""Load text, JSON, workbooks and statistics files into one table of cells.

DuckDB reads a well-formed UTF-8 file itself. Anything else is rewritten as one first.
"""

import codecs
import csv
import glob
import io
import re
from collections import deque
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from itertools import chain, islice
from pathlib import Path
from typing import IO

import duckdb

from survsql.errors import SourceError, SurvsqlError
from survsql.sources import AlsoRead, File, no_column
from survsql.sources.files.filtering import no_such_column
from survsql.sources.files.formats import STATISTICS, WORKBOOKS
from survsql.sources.files.sheets import workbook
from survsql.sources.files.sheets.sheet_cells import Formula
from survsql.sources.files.sheets.statistics import stored_rows
from survsql.sources.files.text import aligned, header, totals
from survsql.sources.files.text.json_layouts import copy_as_records
from survsql.sources.files.values import clean_cells
from survsql.sources.files.values.cells import FILE
from survsql.sources.files.values.number_cells import Style
from survsql.sql.dialects import DUCKDB
from survsql.warnings import warn

TABLE = "__cells"

_MENTIONED = "\0"  # This prefix tells a condition's copy of a column from the column itself.
_HEADER_ROWS = 100  # The header must be among this many first rows.
_FOOT_ROWS = 200
_FOOT_BYTES = 1 << 16
_SAMPLE_BYTES = 1 << 20
_LINE_BYTES = 2_000_000  # By default, DuckDB accepts no longer line.
_STRAY_BYTES = 10  # Text with more NUL bytes than this, or with other control bytes, is binary.
_CONTROL_BYTES = r"[\x01-\x08\x0e-\x19]"
_DELIMITERS = ",;\t|"


def literal_path(path: Path) -> str:
    """Return a path as an SQL string, escaped so that DuckDB does not expand [ and * in it."""
    return DUCKDB.string(glob.escape(str(path)))


class Loader:
    """A loader that appends the wanted columns of one file after another to `TABLE`.

    Cells are loaded as text. The exceptions are the columns in `typed_early`, which maps a name to
    what the column must hold, such as "date". Those get their type at once if their first cells are
    spelt plainly, and `clean_cells.NotClean` is raised if a later cell is not. If the source
    `has_several` files, the column `FILE` numbers them.

    Attributes:
        columns: The column of `TABLE` that holds each named column.
        mentioned: The column of `TABLE`, always text, for each name that a condition mentions.
        styles: How each file spells numbers.
        clean: The SQL type of each column that was not loaded as text.
        unread: The names of the file's other columns.
        totals: The number of rows that were left out because they are totals.
    """

    def __init__(
        self,
        con: duckdb.DuckDBPyConnection,
        file: File,
        wants: Mapping[str, str],
        also_read: AlsoRead,
        mentioned: Sequence[str],
        scratch: Path,
        typed_early: Mapping[str, str],
        has_several: bool,
    ) -> None:
        self._has_several = has_several
        self.columns: dict[str, str] = {}
        self.mentioned = {name: f"m{place}" for place, name in enumerate(mentioned)}
        self.styles: list[Style] = []
        self.clean: dict[str, str] = {}
        self.unread: list[str] = []
        self.totals = 0
        self._delimiter = ","
        self._con = con
        self._file = file
        self._all_wanted = wants
        # These three describe the file that is being loaded.
        self._wanted = list(wants)
        self._partitions: dict[str, str | None] = {}
        self._decimal = file.decimal
        self._typed_early = typed_early
        self._also_read = also_read
        self._copy = scratch / "rewritten"
        # The last rows are kept with all their cells, to look for totals.
        self._foot: deque[list[str]] = deque(maxlen=_FOOT_ROWS)

    def load(self, path: Path, name: str, kind: str, partitions: dict[str, str | None]) -> None:
        """Append the rows of a file of the format `kind`, without any totals at its foot.

        `partitions` has the values, from its folders' names, of columns that the file may lack.
        """
        self._foot.clear()
        self._partitions, self._decimal = partitions, self._file.decimal
        self._wanted = [each for each in self._all_wanted if self._partition_key(each) is None]
        before = self._last_row()
        self._load(path, name, kind)
        self.styles.append(Style.of(self._decimal, self._delimiter))
        summed = [sql for each, sql in self.columns.items() if self._partition_key(each) is None]
        rows = f"SELECT *, rowid AS place FROM {TABLE} WHERE rowid > {before}"
        while self._foot and totals.is_totals(self._con, rows, summed, self._foot, name):
            self._con.execute(f"DELETE FROM {TABLE} WHERE rowid = {self._last_row()}")
            self._leave_out(self._foot.pop(), name)

    def _last_row(self) -> int:
        """Return the rowid of the last row that is loaded, or -1 if there is none."""
        if not self.columns:
            return -1
        return int(self._con.sql(f"SELECT coalesce(max(rowid), -1) FROM {TABLE}").fetchall()[0][0])

    def _leave_out(self, row: Sequence[str], name: str) -> None:
        """Count a row of totals, and warn that it was left out."""
        self.totals += 1
        warn(
            f"{name} has a row of totals, {self._delimiter.join(row)[:80]!r}, which was left out. "
            "Remove it from the file, or if it is a subject, move it up."
        )

    def _load(self, path: Path, name: str, kind: str) -> None:
        if kind != "text":
            # These formats store numbers as numbers, so 1.234 is not ambiguous in them.
            self._decimal = self._decimal or "."
        if kind in WORKBOOKS:
            rows = workbook.sheet_rows(path, name, kind, self._file, self._has_columns)
            self._load_rows(rows, name, ragged=True)
            return
        if kind in STATISTICS:
            wants = {each: self._all_wanted[each] for each in self._wanted}
            rows = stored_rows(path, name, kind, self._file, wants, self._may_be_read)
            self._load_rows(rows, name, ragged=True)
            self._foot.clear()  # Statistics files hold no totals.
            return
        encodings = [self._file.encoding] if self._file.encoding else _likely_encodings(path)
        for encoding in encodings:
            try:
                self._load_text(path, encoding, name)
                return
            except UnicodeError:
                if encoding == "utf-8" and _is_partly_utf8(path):
                    raise SourceError(
                        f"{name} is partly UTF-8 and partly not. Repair it, or if it is in "
                        "another encoding, name that with encoding (--encoding)."
                    ) from None
            except LookupError as error:
                raise SurvsqlError(f"encoding: {error}. Try one such as cp1250.") from None
            except csv.Error as error:
                raise SourceError(
                    f"{name} is not well-formed CSV: {error}. Look for a stray quote."
                ) from None
        raise SourceError(
            f"{name} is not text in {' or '.join(encodings)}. Set encoding (--encoding)."
        )

    def _load_text(self, path: Path, encoding: str, name: str) -> None:
        """Detect the layout of a text file (JSON, delimited or aligned), and load it."""
        with _text(path, encoding) as stream:
            sample = stream.read(_SAMPLE_BYTES).lstrip("\ufeff")
        if not sample.strip():
            raise SourceError(f"{name} is empty: it has no header.")
        if 0 < sample.count("\0") <= _STRAY_BYTES and not re.search(_CONTROL_BYTES, sample):
            line = sample.count("\n", 0, sample.index("\0")) + 1
            raise SourceError(f"{name}, line {line}, has a NUL byte. Remove it.")
        if "\0" in sample:
            raise SourceError(f"{name} is neither text nor a format that survsql knows.")
        guessed = encoding == "cp1252" and not self._file.encoding
        # Western words have no long runs of accented letters. Other scripts, misread, do.
        if guessed and (garbled := re.search(r"[^\x00-\x7f]{4,20}", sample)):
            warn(
                f"{name} was read as Windows-1252, which gives {garbled[0]!r}. If that is wrong, "
                "name the right encoding with encoding (--encoding)."
            )
        if sample.lstrip().removeprefix("[").lstrip().startswith("{"):
            self._load_json(path, encoding, name)
            return

        def first_rows(delimiter: str) -> list[list[str]]:
            return list(
                islice(
                    _rows(io.StringIO(sample, newline=""), delimiter, strict=False), _HEADER_ROWS
                )
            )

        self._delimiter = max(
            _DELIMITERS, key=lambda mark: max(map(self._fitness, first_rows(mark)))
        )
        first = first_rows(self._delimiter)
        lines = sample.splitlines()[:_HEADER_ROWS]
        if (
            not self._has_columns(iter(first))
            and (top := aligned.header_line(lines, self._wanted)) is not None
        ):
            with _text(path, encoding) as stream:
                lines = stream.read().lstrip("\ufeff").splitlines()[top:]
            self._load_rows(
                iter(aligned.rows(lines, [*self._wanted, *self.mentioned], name)),
                name,
                ragged=False,
            )
            return
        # The sample may end within its last row.
        is_short = aligned.has_row_names(lines, first[: max(len(first) - 1, 2)], self._delimiter)
        if encoding == "utf-8" and not is_short and max(first, key=self._fitness) is first[0]:
            try:
                self._insert_csv(path, self._places(first[0], name), len(first[0]), self._delimiter)
                self._foot.extend(_last_rows(path, self._delimiter, len(first[0])))
                return
            except duckdb.InvalidInputException:
                pass  # The slower reading below either copes or gives a better error.
        with _text(path, encoding) as stream:
            top_line = self._delimiter * is_short + stream.readline().lstrip("\ufeff")
            self._load_rows(
                _rows(chain([top_line], stream), self._delimiter, strict=True), name, ragged=False
            )

    def _load_rows(self, rows: Iterator[list[str]], name: str, ragged: bool) -> None:
        """Find the header, write the wanted cells below it as a well-formed CSV, and load that.

        With `ragged`, as in a workbook, a row may be shorter or longer than the header.
        """
        first = list(islice(rows, _HEADER_ROWS))
        if not first:
            raise SourceError(f"{name} is empty: it has no header.")
        top = first.index(max(first, key=self._fitness))
        width, places = len(first[top]), self._places(first[top], name)
        least, longest = max(places.values(), default=0) + 1, 0
        with self._copy.open("w", encoding="utf-8", newline="") as copy:
            writer = csv.writer(copy, quoting=csv.QUOTE_ALL)
            writer.writerow([*places.values(), "filled"])
            for number, row in enumerate(chain(first[top + 1 :], rows), start=top + 2):
                if not "".join(row).strip():
                    continue
                if isinstance(row, totals.DeclaredTotals):
                    self._leave_out(row, name)
                    continue
                self._foot.append(row)
                if not ragged and (len(row) < least or "".join(row[width:]).strip()):
                    raise SourceError(
                        f"{name}, row {number}, has {len(row)} fields where the header has "
                        f"{width}: {self._delimiter.join(row)[:80]!r}. Correct or remove that row."
                    )
                cells = [row[place] if place < len(row) else "" for place in places.values()]
                if ragged and any(isinstance(cell, Formula) for cell in cells):
                    raise SourceError(
                        f"{name}, row {number}, has a formula that was never calculated. "
                        "Open the workbook in a spreadsheet program, and save it again."
                    )
                longest = max(longest, writer.writerow([*cells, "1"]))
        copied = {name: at for at, name in enumerate(places)}
        self._insert_csv(self._copy, copied, len(places) + 1, ",", 4 * longest)

    def _insert_csv(
        self, path: Path, places: dict[str, int], width: int, delimiter: str, line_bytes: int = 0
    ) -> None:
        """Load the fields at `places` from a well-formed UTF-8 file, skipping blank rows."""
        room = f"max_line_size = {line_bytes}, " if line_bytes > _LINE_BYTES else ""
        fields = [f"f{place}" for place in range(width)]
        reader = (
            f"read_csv({literal_path(path)}, auto_detect = false, header = true, quote = '\"', "
            f"escape = '\"', delim = '{delimiter}', hive_partitioning = false, "
            f"compression = 'none', {room}"
            f"columns = {dict.fromkeys(fields, 'VARCHAR')})"
        )
        filled = " OR ".join(f"{field} >= '!' OR trim({field}) <> ''" for field in fields)
        self._insert(
            {name: fields[place] for name, place in places.items()}, f"{reader} WHERE {filled}"
        )

    def _load_json(self, path: Path, encoding: str, name: str) -> None:
        with _text(path, encoding) as stream, self._copy.open("w", encoding="utf-8") as copy:
            copy_as_records(stream, copy)
        self._decimal = self._decimal or "."
        reader = f"read_json_objects({literal_path(self._copy)}, format = 'auto')"
        listed = f"""SELECT unnest(keys) AS key, generate_subscripts(keys, 1) AS place
            FROM (SELECT DISTINCT json_keys(json) AS keys FROM {reader})"""
        found = self._con.sql(f"SELECT key FROM ({listed}) GROUP BY key ORDER BY min(place), key")
        keys = [key for (key,) in found.fetchall()]
        pointers = {
            column: DUCKDB.string("/" + keys[place].replace("~", "~0").replace("/", "~1"))
            for column, place in self._places(keys, name).items()
        }
        self._insert(
            {column: f"json ->> {pointer}" for column, pointer in pointers.items()}, reader
        )

    def _insert(self, values: dict[str, str], source: str) -> None:
        """Append `values`, which is SQL for each column, from `source`.

        The first call creates the table and decides the columns' types.
        """
        style = Style.of(self._decimal, self._delimiter)
        values |= self._from_folders(values)
        for_condition = [values.pop(_MENTIONED + name) for name in self.mentioned]
        if not self.columns:
            self.clean = clean_cells.types_of(
                self._con, source, values, self._typed_early, style, self._file.date_format
            )
            self.columns = {name: f"c{place}" for place, name in enumerate(values)}
            types = [
                f"{sql} {self.clean.get(name, 'VARCHAR')}" for name, sql in self.columns.items()
            ]
            types += [f"{sql} VARCHAR" for sql in self.mentioned.values()]
            types += [f"{FILE} INTEGER"] * self._has_several
            self._con.execute(f"CREATE OR REPLACE TEMP TABLE {TABLE} ({', '.join(types)})")
        elif "DOUBLE" in self.clean.values() and style.usual != ".":
            raise clean_cells.NotClean  # In this file, a point may separate thousands.
        values |= {
            name: clean_cells.read(values[name], self._typed_early[name], kind)
            for name, kind in self.clean.items()
        }
        number = [str(len(self.styles))] * self._has_several
        own = (values.get(name, "NULL") for name in self.columns)
        selected = ", ".join([*own, *for_condition, *number])
        try:
            self._con.execute(f"INSERT INTO {TABLE} SELECT {selected} FROM {source}")
        except duckdb.InvalidInputException as error:
            if clean_cells.NOT_CLEAN in str(error):
                raise clean_cells.NotClean from None
            raise

    def _has_columns(self, rows: Iterator[list[str]]) -> bool:
        return any(self._fitness(row)[0] == len(self._wanted) for row in islice(rows, _HEADER_ROWS))

    def _fitness(self, row: Sequence[str]) -> tuple[int, int]:
        return header.fitness(row, self._wanted)

    def _places(self, row: Sequence[str], name: str) -> dict[str, int]:
        """Return the index in the header `row` of each column to read from the file itself."""
        present = set(map(header.normalized, row))

        def is_expected(column: str) -> bool:
            return header.normalized(column) in present or self._partition_key(column) is None

        wanted = list(filter(is_expected, self._all_wanted))
        places = header.places(row, wanted, self._also_read, name)
        self.unread = [cell.strip() for at, cell in enumerate(row) if at not in places.values()]
        for column in filter(is_expected, self.mentioned):
            if header.normalized(column) not in present:
                raise no_such_column(name, column, [*filter(None, row), *self._partitions])
            places[_MENTIONED + column] = header.places(row, [column], no_column, name)[column]
        return places

    def _may_be_read(self, column: str) -> bool:
        needed = map(header.normalized, [*self._all_wanted, *self.mentioned])
        return header.normalized(column) in needed or self._also_read(column)

    def _partition_key(self, column: str) -> str | None:
        keys = (
            key for key in self._partitions if header.normalized(key) == header.normalized(column)
        )
        return next(keys, None)

    def _from_folders(self, found: Collection[str]) -> dict[str, str]:
        """Return SQL for the columns to read that only the folders' names give."""
        keys = {name: self._partition_key(name) for name in self._all_wanted}
        if self._has_several:
            taken = set(map(self._partition_key, [*found, *keys]))
            keys |= {
                key: key for key in self._partitions if key not in taken and self._also_read(key)
            }
        keys |= {_MENTIONED + name: self._partition_key(name) for name in self.mentioned}
        return {
            name: DUCKDB.string(self._partitions[key] or "")
            for name, key in keys.items()
            if key is not None and name not in found
        }


def _rows(lines: Iterable[str], delimiter: str, strict: bool) -> Iterator[list[str]]:
    csv.field_size_limit(max(csv.field_size_limit(), 1 << 26))
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)


def _last_rows(path: Path, delimiter: str, width: int) -> list[list[str]]:
    """Return the last rows of a well-formed UTF-8 file, or none if they cannot be parsed.

    Only the file's end is read, and that may start inside a quoted cell.
    """
    with path.open("rb") as stream:
        stream.seek(max(stream.seek(0, io.SEEK_END) - _FOOT_BYTES, 0))
        text = stream.read().decode(errors="replace")
    rows = islice(_rows(io.StringIO(text, newline=""), delimiter, strict=False), 1, None)
    filled = [row for row in rows if "".join(row).strip()][-_FOOT_ROWS:]
    return filled if filled and len(filled[-1]) == width else []


def _text(path: Path, encoding: str) -> IO[str]:
    codecs.lookup(encoding)
    return io.TextIOWrapper(path.open("rb"), encoding, newline="")


def _is_partly_utf8(path: Path) -> bool:
    """Return whether the file has a multi-byte UTF-8 character, as Windows-1252 rarely does."""
    with io.TextIOWrapper(path.open("rb"), "utf-8", errors="ignore") as stream:
        return not all(part.isascii() for part in iter(lambda: stream.read(_SAMPLE_BYTES), ""))


def _likely_encodings(path: Path) -> list[str]:
    """Return the encodings to try in order, judging by the file's first bytes."""
    with path.open("rb") as stream:
        head = stream.read(64)
    if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return ["utf-32"]
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return ["utf-16"]
    if head.count(0) > len(head) / 4:
        return ["utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"]
    return ["utf-8"] if head.startswith(codecs.BOM_UTF8) else ["utf-8", "cp1252"]
