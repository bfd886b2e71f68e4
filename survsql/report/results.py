"""Read an earlier run's tables, and match their rows with those of this run."""

import json
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import polars as pl

from survsql.arrays.codes import text_of
from survsql.calls.call import Call
from survsql.figures import figure, stratum_name
from survsql.report.publish import LATEST, kept_runs

Key = tuple[str | None, ...]
HISTORY = "history.json"


def key_columns(call: Call) -> list[str]:
    """Return the columns that identify a row of the call's result."""
    return [*call.strata, *call.estimator.row_keys]


def as_read(table: pl.DataFrame) -> pl.DataFrame:
    """Widen 32-bit floats by way of their text, so that 0.3 is not 0.30000001192092896."""
    return table.with_columns(pl.selectors.by_dtype(pl.Float32).cast(pl.String).cast(pl.Float64))


def keyed(table: pl.DataFrame, columns: list[str]) -> Iterator[tuple[Key, dict[str, Any]]]:
    """Yield each row with its key, which is its values in `columns` as text.

    Keys are text so that JSON can hold them. A leading apostrophe is dropped, since a CSV file has
    one before text that looks like a formula.
    """
    for row in table.iter_rows(named=True):
        values = (row[name] for name in columns)
        yield tuple(None if x is None else text_of(x).removeprefix("'") for x in values), row


def row_name(row: Mapping[str, Any], call: Call) -> str:
    """Name a row by its stratum and keys, such as "pro, time 365"."""
    parts = [stratum_name([row[name]]) for name in call.strata]
    return ", ".join([*parts, *(f"{name} {figure(row[name])}" for name in call.estimator.row_keys)])


@dataclass(frozen=True)
class EarlierRun:
    """The folder of a published run, with its manifest and history."""

    folder: Path
    manifest: Mapping[str, Any]
    history: Mapping[str, Any]  # This is empty if an older release wrote the run.

    @classmethod
    def at(cls, folder: Path) -> Self:
        """Read the run in a folder. It raises OSError or ValueError if the run is damaged."""
        manifest = json.loads((folder / "manifest.json").read_text("utf-8"))
        history = json.loads(file.read_text("utf-8")) if (file := folder / HISTORY).exists() else {}
        if not (isinstance(manifest, dict) and isinstance(history, dict)):
            raise ValueError("its files are not survsql's")
        return cls(folder, manifest, history)

    @classmethod
    def last_with_rows(cls, output: Path) -> Self:
        """Return the latest run that used any rows, so that an empty export is no baseline."""
        runs = map(cls.at, [output / LATEST, *reversed(kept_runs(output))])
        return next((run for run in runs if run.manifest["rows"]["used"]), cls.at(output / LATEST))

    @property
    def name(self) -> str:
        """The run's as_of, or else the time at which it was made."""
        return str(self.manifest.get("as_of") or self.manifest["created"][:16].replace("T", " "))

    def table(
        self, key: str, call: Call, definition: str, now: pl.DataFrame
    ) -> pl.DataFrame | None:
        """Return this run's table `key`, with the column types of the table `now`.

        It returns None unless the two tables answer the same question.
        """
        listed = self.manifest["tables"].get(key)
        if listed is None or (listed["estimator"], self.manifest["unit"]) != (
            call.estimator.name,
            call.plan.unit,
        ):
            return None
        if self.history and self.history["definitions"].get(key) != definition:
            return None
        table = _read(self.folder / Path(listed["file"]).name)
        if table.columns != now.columns:
            return None
        if "term" in call.estimator.column_names and _has_new_reference(call, table, now):
            return None
        return pl.DataFrame(
            _cast_if_exact(column, now[column.name].dtype) for column in as_read(table)
        )


def _read(file: Path) -> pl.DataFrame:
    if file.suffix == ".parquet":
        return pl.read_parquet(file, glob=False)
    table = pl.read_csv(file, infer_schema=False, glob=False)
    return table.rename(lambda name: name.removeprefix("'"))


def _cast_if_exact(column: pl.Series, dtype: pl.DataType) -> pl.Series:
    """Cast a column to the type, or leave it as it is if that would lose a value."""
    with suppress(pl.exceptions.PolarsError):
        if column.dtype == pl.String and isinstance(dtype, pl.Datetime):
            return column.str.to_datetime(time_zone=dtype.time_zone)
        if column.dtype == pl.String and dtype == pl.Time:
            return column.str.to_time()
        if dtype.is_float() or (
            dtype.is_integer() and column.dtype.is_float() and (column % 1 == 0).all()
        ):
            return column.cast(dtype)
    return column


def _has_new_reference(call: Call, before: pl.DataFrame, now: pl.DataFrame) -> bool:
    """Return whether a categorical covariate's reference level differs between two models.

    The reference is the first level and has no term, so the first term changes when it does.
    """
    firsts = []
    for table in (before, now):
        first: dict[tuple[Key, str], str] = {}
        for stratum, row in keyed(table, list(call.strata)):
            first.setdefault((stratum, str(row["term"]).partition("=")[0]), row["term"])
        firsts.append(first)
    return any(firsts[1].get(key, term) != term for key, term in firsts[0].items())
