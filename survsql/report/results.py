"""A run's tables by row, to set beside those of the run before."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

import polars as pl

from survsql.arrays.codes import text_of
from survsql.calls.call import Call
from survsql.figures import figure, stratum_name

Key = tuple[str | None, ...]
HISTORY = "history.json"


def key_columns(call: Call) -> list[str]:
    return [*call.strata, *call.estimator.row_keys]


def keyed(table: pl.DataFrame, columns: list[str]) -> Iterator[tuple[Key, dict[str, Any]]]:
    """Keys are text, to be the same from Parquet as from CSV, where a ' guards formulas."""
    for row in table.iter_rows(named=True):
        values = (row[name] for name in columns)
        yield tuple(None if x is None else text_of(x).removeprefix("'") for x in values), row


def row_name(row: Mapping[str, Any], call: Call) -> str:
    """Such as: pro, time 365."""
    parts = [stratum_name([row[name]]) for name in call.strata]
    return ", ".join([*parts, *(f"{name} {figure(row[name])}" for name in call.estimator.row_keys)])


@dataclass(frozen=True)
class EarlierRun:
    folder: Path
    manifest: Mapping[str, Any]
    history: Mapping[str, Any]  # empty from a release that kept none
    _tables: dict[str, pl.DataFrame] = field(default_factory=dict)

    @classmethod
    def at(cls, folder: Path) -> Self:
        """Raises OSError or ValueError if it is damaged."""
        manifest = json.loads((folder / "manifest.json").read_text("utf-8"))
        history = json.loads(file.read_text("utf-8")) if (file := folder / HISTORY).exists() else {}
        if not (isinstance(manifest, dict) and isinstance(history, dict)):
            raise ValueError("its files are not survsql's")
        return cls(folder, manifest, history)

    @property
    def name(self) -> str:
        return str(self.manifest.get("as_of") or self.manifest["created"][:16].replace("T", " "))

    def table(self, key: str, call: Call, definition: str) -> pl.DataFrame | None:
        """None unless that run asked the same question."""
        listed = self.manifest["tables"].get(key)
        if listed is None or (listed["estimator"], self.manifest["unit"]) != (
            call.estimator.name,
            call.plan.unit,
        ):
            return None
        if self.history and self.history["definitions"].get(key) != definition:
            return None
        if key not in self._tables:
            self._tables[key] = _read(self.folder / Path(listed["file"]).name, call)
        table = self._tables[key]
        return table if table.columns == [*call.strata, *call.estimator.columns] else None


def _read(file: Path, call: Call) -> pl.DataFrame:
    if file.suffix == ".parquet":
        return pl.read_parquet(file, glob=False)
    table = pl.read_csv(file, infer_schema=False, glob=False).rename(
        lambda name: name.removeprefix("'")
    )
    figures = {*call.estimator.columns} & {*table.columns} - {*call.estimator.row_keys}
    return table.cast(dict.fromkeys(figures, pl.Float64))
