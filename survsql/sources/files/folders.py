"""Tell which files of a folder hold data, and what the folders' names say of their rows."""

import re
from collections.abc import Iterable
from pathlib import PurePath
from typing import TypeVar
from urllib.parse import unquote

from survsql.errors import listing
from survsql.warnings import warn

AnyPath = TypeVar("AnyPath", bound=PurePath)

# No user takes these for data, whatever their endings.
_BOOKKEEPING = re.compile(r"\..*|_temporary|_delta_log|_spark_metadata|__MACOSX|~\$.*")
_NO_VALUE = ("__HIVE_DEFAULT_PARTITION__", "NULL")


def data_among(within_folder: Iterable[AnyPath], folder: object) -> list[AnyPath]:
    """Choose the files that may hold data, given their paths within a folder or an archive.

    Writers keep unfinished files and bookkeeping under names that start with _ or a dot. If such a
    file looks like the others, a warning says that it was skipped.
    """
    data: list[AnyPath] = []
    others: list[AnyPath] = []
    for path in sorted(within_folder):
        is_hidden = any(
            part.startswith((".", "_", "~$")) and "=" not in part for part in path.parts
        )
        (others if is_hidden else data).append(path)
    endings = {path.suffix for path in data} - {""}
    if skipped := [
        str(path)
        for path in others
        if path.suffix in endings and not any(map(_BOOKKEEPING.fullmatch, path.parts))
    ]:
        warn(
            f"{folder}: {len(skipped):,} of its files {'was' if len(skipped) == 1 else 'were'} "
            f"skipped, since a name that starts with _ marks unfinished work: {listing(skipped, 3)}"
            ". Rename any that holds rows, or move it away."
        )
    return data


def partitions(path: object) -> dict[str, str | None]:
    """Return the columns that Hive-style folders, named key=value, give to the file's rows."""
    pairs = re.findall(r"([^/\\=]+)=([^/\\]*)(?=[/\\])", str(path))
    return {key: None if value in _NO_VALUE else unquote(value) for key, value in pairs}
