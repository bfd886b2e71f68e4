"""Read a model's table, and refuse one that is damaged or of a newer format.

Neither the order of the lines nor the types of the columns are trusted, since a database or a CSV
file may keep neither.
"""

from dataclasses import replace
from typing import Any, NamedTuple, get_args

import numpy as np
import polars as pl

from survsql.arrays.basics import Floats, Ints
from survsql.arrays.codes import encode, level_texts
from survsql.arrays.segments import Segments
from survsql.arrays.sorting import sort_order
from survsql.errors import SurvsqlError, listing
from survsql.estimators.means.extended_curve import TailKind
from survsql.estimators.means.tails import FITTED_TAILS
from survsql.estimators.models.distributions import AnyDistribution
from survsql.estimators.predictions.model import (
    Baselines,
    Effects,
    Errors,
    FittedModel,
    Predictor,
    without_hazard,
)
from survsql.estimators.predictions.tail_figures import (
    TAIL_PARTS,
    as_parameters,
    turned,
)
from survsql.estimators.predictions.writing import COLUMNS, FORMAT_VERSION
from survsql.output import unguarded
from survsql.units import SECONDS

_PARTS = (
    *("model", "unit", "tolerance", "tail", "centre", "slope", "level", "stratify"),
    *("end", *TAIL_PARTS, "hazard"),
)
_UNNAMED_INDEX = ("", "unnamed: 0")  # pandas writes its index to CSV, and reads it back, as these.


class StoredModel(NamedTuple):
    """A model, with the values of the `by` columns for each of its strata."""

    model: FittedModel
    strata: list[pl.Series]


def damaged(fault: str) -> SurvsqlError:
    return SurvsqlError(
        f"The model is damaged: {fault}. Use the table as fit_survival gave it, with all its "
        "columns and all the lines of each stratum, or fit it again."
    )


def _require(holds: object, fault: str) -> None:
    if not np.all(holds):  # type: ignore[call-overload]
        raise damaged(fault)


def read_model(table: pl.DataFrame) -> StoredModel:
    lines, strata = _lines(table)
    n_strata = int(lines["stratum"][-1]) + 1
    parts = {name: lines.clear() for name in _PARTS}
    parts |= {key[0]: part for key, part in lines.partition_by("part", as_dict=True).items()}
    _require(len(parts) == len(_PARTS), "a line's part is not known")
    _check_lines(lines, parts["model"], n_strata)
    tail, unit = _setting(parts, "tail", "term"), _setting(parts, "unit", "term")
    tolerance = _setting(parts, "tolerance", "value")
    is_accelerated = "aft" in parts["model"]["term"] and _setting(parts, "model", "term") == "aft"
    is_known = tail in get_args(AnyDistribution if is_accelerated else TailKind) and unit in (
        None,
        *SECONDS,
    )
    _require(is_known and isinstance(tolerance, float) and 0 <= tolerance < 1, "a setting is wrong")

    causes = tuple(lines["cause"].drop_nulls().unique(maintain_order=True))
    reader = _Reader(n_strata, causes, tail, is_accelerated)
    terms = lines.filter(pl.col("part").is_in(["slope", "level"]))
    coefficients, entry = reader.effects(terms, max(len(causes), 1))
    centre = np.zeros((max(len(causes), 1), n_strata))
    centre[reader.cause(parts["centre"]), parts["centre"]["stratum"]] = _floats(parts["centre"])
    stratify, _ = reader.effects(parts["stratify"], 1)
    baselines, step = reader.baselines(parts)
    errors = None
    if not causes and not parts["hazard"]["variance"].has_nulls():
        errors = reader.errors(parts, terms, coefficients, entry, baselines, step)
    has_cause = np.ones(centre.shape, np.bool_)
    settings = tail, unit, tolerance
    model = FittedModel(
        causes,
        has_cause,
        centre,
        coefficients,
        stratify,
        baselines,
        *settings,
        errors,
        is_accelerated,
    )
    with_vectors = [terms, parts["tail shape"], parts["tail share"]]
    with_vectors += [parts["hazard"], parts["tail scale"]] * bool(len(terms))
    vectors = pl.concat(with_vectors)["vector"]
    are_whole = vectors.str.ends_with("]").fill_null(False).all()
    return StoredModel(replace(model, has_whole_vectors=are_whole), strata)


def _lines(table: pl.DataFrame) -> tuple[pl.DataFrame, list[pl.Series]]:
    """Give the lines in order, with their types and the numbers of their strata, and the strata."""
    found = {column.name.lower(): column for column in table}  # Some databases change the case.
    if "format_version" not in found:
        raise SurvsqlError(
            f"model must be a table that fit_survival gave, but it has no column format_version. "
            f"Its columns are {listing(table.columns)}."
        )
    if table.is_empty():
        raise SurvsqlError("The model has no lines. Fit it on a table that has valid rows.")
    version = _as_numbers(found["format_version"])
    if (newest := version.max()) is not None and newest > FORMAT_VERSION:  # type: ignore[operator]
        raise SurvsqlError(
            f"The model has format version {newest:g}, but this survsql reads up to version "  # type: ignore[str-bytes-safe]
            f"{FORMAT_VERSION}. Upgrade survsql, or fit the model again."
        )
    _require(
        version.is_between(1, FORMAT_VERSION).fill_null(False).all(),
        "a line's format_version is wrong",
    )
    for column in COLUMNS:
        _require(column.name in found, f"it has no column {column.name!r}")
    read = {"number": _as_numbers, "text": _as_text}
    lines = pl.DataFrame({each.name: read[each.kind](found.pop(each.name)) for each in COLUMNS})
    found = {name: column for name, column in found.items() if name not in _UNNAMED_INDEX}
    by = [column for column in table if column.name.lower() in found]
    codes = encode([column.alias("") for column in by], len(table))
    used, stratum = np.unique(codes.of_row, return_inverse=True)
    strata = [
        values.alias(column.name) for values, column in zip(codes.decode(used), by, strict=True)
    ]
    return lines.with_columns(stratum=stratum).sort("stratum", "line"), strata


def _as_numbers(column: pl.Series) -> pl.Series:
    if column.dtype == pl.String:
        column = column.str.strip_chars().replace("", None)
    try:
        return column.cast(pl.Float64).fill_nan(None)
    except pl.exceptions.PolarsError:
        raise damaged(f"its column {column.name!r} holds something that is no number") from None


def _as_text(column: pl.Series) -> pl.Series:
    if column.dtype != pl.String:
        column = column.fill_nan(None) if column.dtype.is_float() else column
        column = pl.Series(level_texts(column), dtype=pl.String)
    return unguarded(column).replace("", None)


def _floats(lines: pl.DataFrame, name: str = "value") -> Floats:
    return lines[name].to_numpy()


def _check_lines(lines: pl.DataFrame, first: pl.DataFrame, n_strata: int) -> None:
    groups = Segments.of_ids(lines["stratum"].to_numpy(), n_strata)
    strata = first["stratum"].to_numpy()
    _require(
        np.diff(strata) > 0,
        "a stratum is there twice. It may have been stored twice, or have lost a column of by",
    )
    is_whole = len(strata) == n_strata and np.array_equal(_floats(first), groups.lengths)
    _require(is_whole, "a stratum has more or fewer lines than its first line says")
    _require(_floats(lines, "line") == groups.ranks + 1, "a line is missing or repeated")
    for name in ("time", "value"):
        _require(~np.isinf(_floats(lines, name)), f"a {name} is infinite")


def _setting(parts: dict[str, pl.DataFrame], part: str, column: str) -> Any:
    _require(len(parts[part]) == len(parts["model"]), f"a stratum has no {part}")
    if len(values := parts[part][column].unique()) > 1:
        raise SurvsqlError(
            f"The model's strata differ in their {part}, so they are not of one fit. Score with "
            "each model by itself, or fit all strata in one call."
        )
    return values[0]


class _Reader:
    """It turns the lines of each part into the model's arrays."""

    def __init__(
        self, n_strata: int, causes: tuple[str, ...], tail: str, is_accelerated: bool
    ) -> None:
        self._n_strata, self._causes = n_strata, causes
        self._tail, self._is_accelerated = tail, is_accelerated

    def cause(self, lines: pl.DataFrame) -> Ints:
        if not self._causes:
            return np.zeros(len(lines), np.int64)
        return lines["cause"].cast(pl.Enum(self._causes)).to_physical().fill_null(0).to_numpy()

    def effects(self, lines: pl.DataFrame, n_causes: int) -> tuple[Effects, Ints]:
        """Give the effects, and each line's entry. A stratum without a cause has 0 for it."""
        if lines.is_empty():
            return Effects.none(self._n_strata, n_causes), np.empty(0, np.int64)
        keys = ["stratum", "covariate", "term"]
        fits = pl.col("term").str.starts_with(pl.col("covariate")).fill_null(False)
        _require(lines.select(fits.all()).item(), "a term does not fit its covariate")
        entries = lines.select(*keys, "part").unique(keys, maintain_order=True).with_row_index()
        entry = lines.join(entries, keys, "left", maintain_order="left")["index"].to_numpy()
        predictors: list[Predictor] = []
        predictor, level = np.zeros((2, len(entries)), np.int64)
        for (name,), own in entries.group_by("covariate", maintain_order=True):
            _require(own["part"].n_unique() == 1, f"{name!r} is a number in only some strata")
            terms = own["term"].unique(maintain_order=True)
            predictor[own["index"]] = len(predictors)
            level[own["index"]] = own["term"].cast(pl.Enum(terms)).to_physical()
            levels = tuple(None if term == name else term[len(str(name)) + 1 :] for term in terms)
            predictors.append(Predictor(str(name), None if own["part"][0] == "slope" else levels))
        values = np.zeros((n_causes, len(entries)))
        values[self.cause(lines) if n_causes > 1 else 0, entry] = _floats(lines)
        groups = Segments.of_ids(entries["stratum"].to_numpy(), self._n_strata)
        return Effects(tuple(predictors), groups, predictor, level, values), entry

    def baselines(self, parts: dict[str, pl.DataFrame]) -> tuple[Baselines, Ints]:
        """Give the baselines, and the step of each line of hazard."""
        ends, hazards = parts["end"].sort("stratum", "baseline"), parts["hazard"]
        groups = Segments.of_ids(ends["stratum"].to_numpy(), self._n_strata)
        _require(groups.lengths > 0, "a stratum has no end")
        number, end = _floats(ends, "baseline"), _floats(ends, "time")
        _require((number >= 1) & (end >= 0), "an end is null or negative")
        _require(parts["stratify"].height or groups.size == groups.count, "an end is repeated")
        empty = Segments.uniform(groups.size, 0), np.empty(0), np.empty(0), np.empty(0)
        found = Baselines(groups, number, end, *empty)
        parameters = self._tails(parts, found)

        time, value = _floats(hazards, "time"), _floats(hazards)
        _require((time >= 0) & (value >= 0), "a hazard or its time is null or negative")
        baseline = np.append(self._baseline(found, hazards), np.arange(groups.size))
        time = np.append(time, np.full(groups.size, np.inf))
        order = sort_order(baseline, groups.size, time)
        baseline, time, step = baseline[order], time[order], np.empty(len(order), np.int64)
        opens = np.append(True, (baseline[1:] != baseline[:-1]) | (time[1:] != time[:-1]))
        step[order] = np.cumsum(opens) - 1
        step, hazard = step[: len(value)], np.zeros((parameters.shape[1], int(opens.sum())))
        np.add.at(hazard, (self.cause(hazards), step), value)
        steps = Segments.of_ids(baseline[opens], groups.size)
        return Baselines(groups, number, end, steps, time[opens], hazard, parameters), step

    def _tails(self, parts: dict[str, pl.DataFrame], baselines: Baselines) -> Floats:
        parameters = without_hazard(self._tail, max(len(self._causes), 1), baselines.groups.size)
        if self._tail not in FITTED_TAILS and not self._is_accelerated:
            return parameters
        figures = np.full(parameters.shape, np.nan)
        is_listed = np.zeros(parameters.shape[1:], np.bool_)
        for values, name in zip(figures, TAIL_PARTS, strict=False):
            _require(~(_floats(part := parts[name]) <= 0), "a tail is not above 0")
            at = self.cause(part), self._baseline(baselines, part)
            values[at], is_listed[at] = _floats(part), True
        _require(~(figures[2:] >= 1), "a tail's share is not below 1")
        parameters[:, is_listed] = as_parameters(self._tail, figures[:, is_listed])
        parameters[0][:, ~is_listed.any(axis=0)] = np.nan
        return parameters

    def _baseline(self, baselines: Baselines, lines: pl.DataFrame) -> Ints:
        baseline = baselines.find(lines["stratum"].to_numpy(), _floats(lines, "baseline"))
        _require(baseline >= 0, "a line is of a baseline that has no end")
        return baseline

    def errors(
        self,
        parts: dict[str, pl.DataFrame],
        terms: pl.DataFrame,
        effects: Effects,
        entry: Ints,
        baselines: Baselines,
        step: Ints,
    ) -> Errors:
        groups, hazards = effects.groups, parts["hazard"]
        width = int(groups.lengths.max())
        errors = Errors.none(groups.count, width, baselines.steps, self._tail)
        errors.covariance[groups.ids[entry], groups.ranks[entry]] = _vectors(terms, width)
        errors.variance[step] = _floats(hazards, "variance")
        errors.means[:, step] = _vectors(hazards, width).T
        covariance = errors.tail_covariance
        for place, name in enumerate(TAIL_PARTS[: len(covariance)]):
            at, vectors = (
                self._baseline(baselines, parts[name]),
                _vectors(parts[name], place + width).T,
            )
            covariance[place, place, at] = _floats(parts[name], "variance")
            covariance[place][:place, at] = covariance[:, place][:place, at] = vectors[:place]
            if self._is_accelerated:
                errors.crossed[place][:, at] = vectors[place:]
            elif place == 0:
                errors.tail_means[:, at] = vectors
        return errors._replace(
            tail_covariance=turned(covariance, 0, 1), crossed=turned(errors.crossed, 0)
        )


def _vectors(lines: pl.DataFrame, width: int) -> Floats:
    """Read each line's list of numbers, padded with 0. A list that cannot be read gives NaN."""
    found = np.zeros((len(lines), width))
    if found.size:
        is_whole = lines["vector"].str.ends_with("]").fill_null(False).to_numpy()
        texts = lines["vector"].fill_null("").str.strip_chars("[]").str.split(",")
        rows = Segments.of_lengths(texts.list.len().to_numpy())
        _require(rows.lengths <= width, "a vector is too long")
        numbers = texts.explode().str.strip_chars().cast(pl.Float64, strict=False)
        found[rows.ids, rows.ranks] = numbers.to_numpy()
        found[~is_whole] = np.nan
    return found
