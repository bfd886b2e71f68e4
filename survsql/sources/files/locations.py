"""Find the files that a path, glob, folder or URL stands for."""

import glob
import shutil
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

from survsql.errors import SourceError, suggestion
from survsql.sources import is_url
from survsql.sources.files.folders import data_among


class Found(NamedTuple):
    """The files of a source: local paths, or the paths of Parquet files in a remote store."""

    paths: list[Any]
    store: Any = None  # This is the store's pyarrow file system, or None for local files.


def find(pattern: str, scratch: Path) -> Found:
    """Find the files that match. Pipes and downloads are copied to `scratch` to be read twice."""
    if is_url(pattern):
        from survsql.sources.files import remote

        return Found(*remote.find(pattern, scratch))
    path = Path(pattern).expanduser()
    if pattern == "-" or path.is_fifo() or path.is_char_device():
        with (spool := scratch / "input").open("wb") as copy:
            if pattern == "-":
                shutil.copyfileobj(sys.stdin.buffer, copy)
            else:
                with path.open("rb") as stream:
                    shutil.copyfileobj(stream, copy)
        return Found([spool])
    if path.is_file():
        return Found([path])
    found: Iterable[Path]
    if path.is_dir():
        within = (inner.relative_to(path) for inner in path.rglob("*") if inner.is_file())
        found = (path / inner for inner in data_among(within, pattern))
    else:
        found = map(Path, glob.glob(str(path), recursive=True))  # noqa: PTH207
    if files := sorted(filter(Path.is_file, found)):
        return Found(files)
    beside = (other.name for other in path.parent.glob("*"))
    raise SourceError(f"There is no file at {pattern}.{suggestion(path.name, beside)}")
