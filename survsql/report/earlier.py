"""Read the runs that an output folder holds, and find out which of their files can be trusted."""

import hashlib
import json
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar

import polars as pl

from survsql.calls.call import Call
from survsql.report.history import HISTORY, History
from survsql.report.results import as_read, cast_if_exact

MANIFEST = "manifest.json"

# A file that is missing, cut short or overwritten raises one of these.
DAMAGE = (OSError, ValueError, LookupError, TypeError, AttributeError, pl.exceptions.PolarsError)

_Read = TypeVar("_Read")


@dataclass
class EarlierRun:
    """A published run. Each file is read when it is first needed, and is None if it is damaged.

    Attributes:
        folder: The run's folder.
        wanted: This run's call, definition and table, for each id that is to be compared.
    """

    folder: Path
    wanted: Mapping[str, tuple[Call, str, pl.DataFrame]]
    _damaged: list[str] = field(default_factory=list)

    @cached_property
    def manifest(self) -> dict[str, Any] | None:
        return self._checked(MANIFEST, _read_manifest)

    @cached_property
    def history(self) -> History | None:
        is_from_first_release = self.manifest is not None and "compared_with" not in self.manifest
        return None if is_from_first_release else self._checked(HISTORY, History.read)

    @cached_property
    def tables(self) -> dict[str, pl.DataFrame]:
        """The wanted tables that answer the same question as this run's, with its column types."""
        found = {key: self._table(key) for key in self.wanted}
        return {key: table for key, table in found.items() if table is not None}

    @property
    def damaged(self) -> list[str]:
        """The names of the files that are needed and cannot be trusted."""
        _ = self.history, self.tables
        return self._damaged

    @property
    def name(self) -> str:
        """The run's as_of, or else the time at which it was made."""
        return self.folder.name if self.manifest is None else run_name(self.manifest)

    @property
    def has_rows(self) -> bool:
        return self.manifest is not None and self.manifest["rows"]["used"] > 0

    def asks_the_same(self, key: str) -> bool:
        """Return whether the table has this run's meaning, as far as the sound files tell."""
        call, definition, _ = self.wanted[key]
        if self.history is not None and self.history.definitions.get(key) != definition:
            return False
        if self.manifest is None:
            return True
        listed = self.manifest["tables"].get(key, {})
        was = listed.get("estimator"), self.manifest["unit"]
        return was == (call.estimator.name, call.plan.unit)

    def _table(self, key: str) -> pl.DataFrame | None:
        if self.manifest is None or not self.asks_the_same(key):
            return None
        listed, now = self.manifest["tables"][key], self.wanted[key][2]
        name = Path(listed["file"]).name
        table = self._checked(name, lambda file: _read_table(file, listed["sha256"]))
        if table is None or _bare(table.columns) != _bare(now.columns):
            return None
        table.columns = now.columns
        return pl.DataFrame(cast_if_exact(each, now[each.name].dtype) for each in as_read(table))

    def _checked(self, name: str, read: Callable[[Path], _Read]) -> _Read | None:
        with suppress(*DAMAGE):
            return read(self.folder / name)
        self._damaged.append(name)
        return None


def run_name(manifest: Mapping[str, Any]) -> str:
    """Name a run by its as_of, or else by the time at which it was made."""
    return str(manifest["as_of"] or manifest["created"][:16].replace("T", " "))


def _read_manifest(file: Path) -> dict[str, Any]:
    """Read a manifest, and raise unless it has all that a later run needs."""
    manifest = json.loads(file.read_bytes())
    datetime.fromisoformat(manifest["as_of"] or manifest["created"])
    tables = (manifest["tables"]["summary"], *manifest["tables"].values())
    texts = [manifest["unit"], manifest["created"]]
    texts += [table[key] for table in tables for key in ("estimator", "file", "sha256")]
    if not (isinstance(manifest["rows"]["used"], int) and all(isinstance(x, str) for x in texts)):
        raise TypeError
    return dict(manifest)


def _read_table(file: Path, sha256: str) -> pl.DataFrame:
    content = file.read_bytes()
    if hashlib.sha256(content).hexdigest() != sha256:
        raise ValueError
    if file.suffix == ".parquet":
        return pl.read_parquet(content)
    # The names are read as a row, since polars leaves the quotes in a header doubled.
    rows = pl.read_csv(content, infer_schema=False, has_header=False)
    return rows[1:].rename(dict(zip(rows.columns, rows.row(0), strict=True)))


def _bare(names: list[str]) -> list[str]:
    """Drop the apostrophe that a CSV file has before text that looks like a formula."""
    return [name.lstrip("'") for name in names]
