"""Score batches of rows with a stored model: find its columns, and check and match their values."""

import re
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from typing import Any

import numpy as np
import polars as pl

from survsql.arrays.basics import Floats, Ints, Numbers, dense_codes
from survsql.arrays.codes import encode, label_of_text, level_texts
from survsql.calls.asking import checked_horizon, is_active
from survsql.count import polars_count
from survsql.count.intake import example_row, usable_rows
from survsql.declare.estimator import Asked, Estimator, Options
from survsql.errors import SurvsqlError, listing, suggestion
from survsql.estimators.predictions.reading import StoredModel
from survsql.estimators.predictions.scoring import unseen
from survsql.output import unguarded
from survsql.plan import roles
from survsql.plan.plan import Plan, columns_read_by, name_given_by
from survsql.plan.working_names import TIME
from survsql.warnings import collected, warn

# This is how polars prints a column, perhaps turned into labels.
_SAME_VALUES = re.compile(
    r'col\("[^"]*"\)(\.(strict_)?cast\((String|Enum|Cat)[^()]*(\(.*\))?\))?', re.S
)


def columns_of_model(stored: StoredModel, given: Mapping[str, Any]) -> dict[str, Any]:
    """Add the columns that a model reads to those that were given, by role.

    Columns that were given as covariates or by stand for the model's columns of the same names.
    """
    model = stored.model
    predictors = model.coefficients.predictors
    names = {
        "covariates": [name for name, levels in predictors if levels is None],
        "levels": [name for name, levels in predictors if levels is not None],
        "stratify": [name for name, _ in model.stratify.predictors],
        "by": [column.name for column in stored.strata],
    }
    named = {name_given_by(each): each for role in names for each in given.get(role, ())}
    read = [name for listed in names.values() for name in listed]
    for name in (name for name in named if name not in read):
        raise SurvsqlError(
            f"The model does not use the column {name!r}.{suggestion(name, read)} "
            + (f"It uses {listing(read)}." if read else "It has no covariates or strata.")
        )
    columns = {role: column for role, column in given.items() if role not in names}
    sources = {role: tuple(named.get(each, each) for each in own) for role, own in names.items()}
    return columns | {role: own for role, own in sources.items() if own}


def refuse_hidden_formulas(columns: Mapping[str, Any]) -> None:
    """Refuse to fit an expression that is named after a column that it changes.

    A model keeps only names, so it would later be given the unchanged column.
    """
    for role in ("covariates", "stratify", "by"):
        for source in columns.get(role, ()):
            if isinstance(source, str) or _SAME_VALUES.fullmatch(str(source.meta.undo_aliases())):
                continue
            if (name := name_given_by(source)) in columns_read_by(source):
                raise SurvsqlError(
                    f"{role}: an expression changes {name!r} but keeps its name, so the model "
                    "would score the unchanged column. Give it a new name with alias, and give "
                    "score_survival a column or an expression of that name."
                )


def unit_of_model(stored: StoredModel, given: Mapping[str, Any]) -> dict[str, Any]:
    """Give the arguments with the model's unit, if it has one, or refuse another."""
    if (unit := stored.model.unit) is None:
        return dict(given)
    if given.get("unit", unit) != unit:
        raise SurvsqlError(
            f"The model's times are in {unit}s, but these are in {given['unit']}s. "
            f"Pass unit={unit!r} where you make them."
        )
    return {**given, "unit": unit}


class Scoring:
    """A stored model, ready to score one batch after another. It warns of the first only."""

    def __init__(self, stored: StoredModel, estimator: Estimator, options: Options) -> None:
        self._model, self._horizon = stored.model, options["horizon"]
        with np.errstate(all="ignore"):
            self._scorer = estimator.compute(stored.model, **options)
        self._strata = _Known([level_texts(column) for column in stored.strata])
        self._strata_are_text = [_is_text(column) for column in stored.strata]
        self._levels = [
            _Known([levels]) if levels else None for _, levels in stored.model.predictors
        ]
        self._has_warned = False

    def __call__(self, frame: pl.DataFrame, plan: Plan, in_order: bool) -> dict[str, Floats]:
        """Score rows under working names. A row that has no score gets NaN."""
        with collected() as heard, np.errstate(all="ignore"):  # What is not known is NaN.
            wanted, asked = self._asked(frame, polars_count.fitted(frame.schema, plan), in_order)
            columns = self._scorer(asked)
        if heard and not self._has_warned:
            self._has_warned = True
            warn(*heard)
        if wanted is None:
            return columns
        every = {name: np.full(len(frame), np.nan) for name in columns}
        for name, values in columns.items():
            every[name][wanted] = values
        return every

    def _asked(self, given: pl.DataFrame, plan: Plan, in_order: bool) -> tuple[Ints | None, Asked]:
        """Check and code the rows that are to be scored, and list them unless they are all."""
        frame = polars_count.standardise(given, plan)
        for name, key in zip(plan.covariate_names, plan.names_of("covariates"), strict=True):
            if _is_text(frame[key]):
                raise SurvsqlError(
                    f"The covariate {name!r} is a number in the model, but text here. "
                    "Cast it to a number."
                )
        if plan.has_durations and not plan.knows_unit:
            warn(
                "The model was fitted on plain numbers, so durations are taken to be in days. Name "
                'the unit of its times, as in unit="day".'
            )
        wanted: Ints | None = None

        def keep(flags: Any) -> None:
            nonlocal frame, wanted
            if flags is not None and not flags.all():
                rows = np.flatnonzero(flags)
                frame, wanted = frame[rows], rows if wanted is None else wanted[rows]

        def example(row: int) -> str:
            return example_row(given, plan, in_order, row if wanted is None else int(wanted[row]))

        keep(is_active(frame, plan, if_invalid=True))
        keep(usable_rows(frame, plan, example))
        keep(checked_horizon(frame, plan, None, example))
        stratum = np.zeros(len(frame), np.int8)
        if names := plan.strata_names:
            called = [name_given_by(each) for each in plan.columns["by"]]
            columns = [frame[name] for name in names]
            stratum = self._strata.codes(called, columns, self._strata_are_text)
            keep(stratum >= 0)
            stratum = stratum[stratum >= 0]
        time = np.zeros(len(frame)) if TIME not in frame.columns else _floats(frame[TIME])
        horizon = self._horizon
        for name in plan.names_of(roles.HORIZON.name):
            horizon = _floats(frame[name])
        return wanted, Asked(stratum, time, self._predictors(frame, plan), horizon)

    def _predictors(self, frame: pl.DataFrame, plan: Plan) -> list[Numbers]:
        numbers = iter(plan.names_of("covariates"))
        labels = iter([*plan.names_of("levels"), *plan.names_of("stratify")])
        return [
            known.codes([name], [frame[next(labels)]], [True])
            if known
            else _floats(frame[next(numbers)])
            for (name, _), known in zip(self._model.predictors, self._levels, strict=True)
        ]


def _floats(column: pl.Series) -> Floats:
    return column.cast(pl.Float64).to_numpy()


def _is_text(column: pl.Series) -> bool:
    return polars_count.kind_of(column.dtype) == "text"


class _Known:
    """The values of some columns that a model knows, as text. Each combination has a code."""

    def __init__(self, columns: Sequence[Sequence[str | None]]) -> None:
        self._known = list(zip(*columns, strict=True))
        self._exact = {values: code for code, values in enumerate(self._known)}
        self._by_meaning: dict[tuple[bool, ...], dict[tuple[Any, ...], int]] = {}

    def codes(self, names: list[str], columns: list[pl.Series], are_text: list[bool]) -> Ints:
        """Code each row, or give -1 and warn. `are_text` says which of the known values are text.

        Storing a model can change the type of a value. So unless both sides are text, values that
        are spelt differently still match if they are the same number or date.
        """
        coded = encode(columns, len(columns[0]))
        distinct, place = dense_codes(coded.of_row, coded.size)
        rows = list(zip(*map(level_texts, coded.decode(distinct)), strict=True))
        codes = [self._exact.get(row, -1) for row in rows]
        if -1 in codes:
            literal = tuple(_is_text(c) and text for c, text in zip(columns, are_text, strict=True))
            known = self._meanings(literal)
            codes = [
                known.get(_meaning(row, literal), -1) if code < 0 else code
                for row, code in zip(rows, codes, strict=True)
            ]
        if -1 in codes:
            values = zip(names, rows[codes.index(-1)], strict=True)
            warn(
                unseen(
                    ", ".join(repr(f"{name}={'null' if x is None else x}") for name, x in values)
                )
            )
        return np.array(codes, np.int32).take(place)

    def _meanings(self, literal: tuple[bool, ...]) -> dict[tuple[Any, ...], int]:
        if literal not in self._by_meaning:
            columns = (
                unguarded(pl.Series(each, dtype=pl.String))
                for each in zip(*self._known, strict=True)
            )
            rows = enumerate(zip(*columns, strict=True))
            self._by_meaning[literal] = {_meaning(row, literal): code for code, row in rows}
        return self._by_meaning[literal]


def _meaning(texts: Sequence[str | None], literal: Sequence[bool]) -> tuple[Any, ...]:
    """Read each text that is not `literal` as the number, boolean or instant that it spells."""

    def meaning(text: str) -> Any:
        if text.lstrip("-").isdecimal():
            return int(text)
        try:
            instant = datetime.fromisoformat(text)
        except ValueError:
            return label_of_text(text)
        return instant if instant.tzinfo else instant.replace(tzinfo=UTC)

    return tuple(
        x if x is None or keep else meaning(x) for x, keep in zip(texts, literal, strict=True)
    )
