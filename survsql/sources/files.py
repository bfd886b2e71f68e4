"""Find a source's files, tell their format by their content, and open them in DuckDB."""

import glob
import re
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

import duckdb
import pyarrow as pa

from survsql.errors import SourceError, SurvsqlError, choose, listing, missing_column, suggestion
from survsql.plan.dialects import DUCKDB, OpenTable, duckdb_bytewise, duckdb_floats, duckdb_kinds
from survsql.sources import File, cells, parquet, text_files

_SIGNATURES = {
    b"PAR1": "parquet",
    b"ARROW1": "arrow",
    b"\xff\xff\xff\xff": "arrow",
    b"PK\x03\x04": "xlsx",
    b"\xd0\xcf\x11\xe0": "xls",
}


@contextmanager
def open_file(
    file: File,
    wants: Mapping[str, str],
    every_column: bool,
    one_thread: bool,
    define_functions: Callable[[duckdb.DuckDBPyConnection], None],
) -> Iterator[OpenTable]:
    """The wanted columns (see `cells` for what can be wanted), typed and named as asked.

    `define_functions` is called for a DuckDB file, whose views may use survsql's macros.
    """
    if file.decimal is not None:
        choose("decimal", file.decimal, ".,")
    with tempfile.TemporaryDirectory(prefix="survsql-") as scratch, _connection() as con:
        try:
            con.execute(f"SET temp_directory = {DUCKDB.string(scratch)}")
            con.execute("SET TimeZone = 'UTC'; SET enable_progress_bar = false")
            if one_thread:
                con.execute("SET threads = 1")
            paths, found = _find_alike(file, Path(scratch))
            if found == "duckdb":
                define_functions(con)
            rows, every_name, totals = _read(
                con, file, paths, found, wants, every_column, Path(scratch)
            )
        except (duckdb.Error, OSError, EOFError, pa.ArrowException) as error:
            raise _unreadable(file, error) from error

        def fetch(query: str) -> pa.Table:
            try:
                return con.sql(query).to_arrow_table()
            except duckdb.Error as error:
                raise _unreadable(file, error) from error

        relation, skipped = con.sql(rows), {"totals": totals} if totals else {}
        types = duckdb_kinds(relation), duckdb_floats(relation)
        yield OpenTable(DUCKDB, f"({rows}) AS __source", *types, fetch, tuple(every_name), skipped)


@contextmanager
def _connection() -> Iterator[duckdb.DuckDBPyConnection]:
    with duckdb.connect() as con:
        try:
            yield con
        finally:
            con.interrupt()  # after Ctrl-C, closing would wait for the query's other threads


def _find_alike(file: File, scratch: Path) -> tuple[list[Path], str]:
    """The files, and the one format that they have."""
    paths = _find(str(file.path), scratch)
    examples = {_format(path): path for path in paths}
    if len(examples) > 1:
        shown = "; ".join(f"{path} is {found}" for found, path in examples.items())
        raise SourceError(f"{file.path} matches files of several formats: {shown}.")
    return paths, next(iter(examples))


def _read(
    con: duckdb.DuckDBPyConnection,
    file: File,
    paths: list[Path],
    found: str,
    wants: Mapping[str, str],
    every_column: bool,
    scratch: Path,
) -> tuple[str, Iterable[str], int]:
    """A query for the rows, the names of all columns, and how many rows of totals there were."""
    if found == "xls":
        raise SourceError(f"{file.path} is an old or encrypted Excel file. Save it as xlsx or CSV.")
    if (file.query and found != "duckdb") or (file.table and found not in ("duckdb", "xlsx")):
        raise SurvsqlError(f"table and query do not apply to {file.path}, which is {found}.")

    if found in ("text", "xlsx"):
        loader = text_files.Loader(con, file, list(wants), every_column, scratch)
        for path in paths:
            loader.load(path, is_workbook=found == "xlsx")
        rows = cells.typed(
            con, text_files.TABLE, loader.columns, wants, loader.file, loader.delimiter
        )
        return rows, [*loader.columns, *loader.unread], loader.totals

    untyped: list[str] = []
    if found == "parquet":
        source, untyped = parquet.reader(con, paths, wants)
    elif found == "arrow":
        con.register("__arrow", pa.concat_tables(map(_arrow, paths), promote_options="permissive"))
        source = "__arrow"
    else:
        source = _database(con, paths, file)
        source = duckdb_bytewise(source, con.sql(f"FROM {source}"))
    kinds = duckdb_kinds(con.sql(f"FROM {source}"))
    for name in set(wants).difference(kinds):
        raise missing_column(str(file.path), name, kinds)
    columns = {name: DUCKDB.quote(name) for name in (kinds if every_column else wants)}
    # These formats have types, which stand, except that text can still hold dates or events.
    as_typed = [
        name
        for name in columns
        if kinds[name] != "text" or (wants.get(name, "label") == "label" and name not in untyped)
    ]
    wants = {**wants, **dict.fromkeys(as_typed, "as is")}
    return cells.typed(con, source, columns, wants, file), kinds, 0


def _find(pattern: str, scratch: Path) -> list[Path]:
    if re.match(r"[a-zA-Z][\w+:.-]+://", pattern):
        raise SourceError(
            f"{pattern} is a URL, where a file's path belongs. Download the file first, or for a "
            "database pass survsql.Postgres(url, table)."
        )
    path = Path(pattern).expanduser()
    if pattern == "-" or path.is_fifo() or path.is_char_device():
        spool = scratch / "input"  # the file is read more than once
        with spool.open("wb") as copy:
            if pattern == "-":
                shutil.copyfileobj(sys.stdin.buffer, copy)
            else:
                with path.open("rb") as stream:
                    shutil.copyfileobj(stream, copy)
        return [spool]
    if path.is_file():
        return [path]
    if path.is_dir():
        # Writers keep unfinished files and bookkeeping under names that start with _ or a dot.
        found = [
            inner
            for inner in path.rglob("*")
            if not any(
                part[0] in "._" and "=" not in part for part in inner.relative_to(path).parts
            )
        ]
    else:
        found = list(map(Path, glob.glob(str(path), recursive=True)))  # noqa: PTH207
    if files := sorted(filter(Path.is_file, found)):
        return files
    beside = (other.name for other in path.parent.glob("*"))
    raise SourceError(f"There is no file at {pattern}.{suggestion(path.name, beside)}")


def _format(path: Path) -> str:
    with path.open("rb") as stream:
        head = stream.read(12)
    if head[8:] == b"DUCK":
        return "duckdb"
    return next((name for magic, name in _SIGNATURES.items() if head.startswith(magic)), "text")


def _arrow(path: Path) -> pa.Table:
    mapped = pa.memory_map(str(path))
    is_file = mapped.read_at(6, 0) == b"ARROW1"
    return (pa.ipc.open_file if is_file else pa.ipc.open_stream)(mapped).read_all()


def _database(con: duckdb.DuckDBPyConnection, paths: list[Path], file: File) -> str:
    if len(paths) > 1 or (file.query and file.table):
        raise SurvsqlError("Name one DuckDB file, and either a table or a query in it.")
    # Attached under its own name, because its views may refer to it by that.
    name = DUCKDB.quote(paths[0].name.partition(".")[0] or "source")
    name = '"source"' if name.lower() in ('"memory"', '"main"', '"temp"', '"system"') else name
    con.execute(f"ATTACH {DUCKDB.string(str(paths[0]))} AS {name} (READ_ONLY); USE {name}")
    if file.query:
        statements = con.extract_statements(file.query)
        if [statement.type for statement in statements] != [duckdb.StatementType.SELECT]:
            raise SurvsqlError("query must be a single SELECT.")
        con.execute(f"CREATE TEMP VIEW __query AS {file.query}")
        return "__query"
    listed = "SELECT table_schema, table_name FROM information_schema.tables ORDER BY ALL"
    tables = {
        table
        if schema == "main"
        else f"{schema}.{table}": f"{DUCKDB.quote(schema)}.{DUCKDB.quote(table)}"
        for schema, table in con.sql(listed).fetchall()
    }
    if file.table is not None:
        return tables[choose("table", file.table.removeprefix("main."), tables)]
    if len(tables) != 1:
        raise SurvsqlError(f"Name the table to read with table (--table): {listing(tables)}.")
    return next(iter(tables.values()))


def _unreadable(file: File, error: Exception) -> SourceError:
    reason = re.sub(r' in file "[^"]*rewritten"', "", str(error).partition("\n")[0])
    return SourceError(f"Could not read {file.path}: {reason}")
