"""Read covariates as numbers or as the codes of levels, and limit how many terms they make."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from survsql.arrays.basics import Ints, Numbers, distinct_pairs
from survsql.arrays.codes import encode, find_label, label_of_text, label_texts, level_texts
from survsql.count.polars_count import kind_of
from survsql.count.tallies import MAX_TERMS, Covariate, Tallies, narrowed
from survsql.errors import SurvsqlError
from survsql.plan.plan import Plan


def read(frame: pl.DataFrame, plan: Plan) -> tuple[tuple[Covariate, ...], dict[str, Numbers]]:
    """Describe the covariates of valid rows or counts, and give their values by working name."""
    covariates, keys = [], {}
    for name, key in zip(plan.covariate_names, plan.names_of("covariates"), strict=True):
        column, levels, reference = frame[key], None, None
        is_number = kind_of(column.dtype) == "number"
        if is_number and not plan.as_levels and name not in plan.references:
            keys[key] = _numbers(column.to_numpy())
        else:
            codes = encode([column], len(frame))
            keys[key], levels = codes.of_row, label_texts(codes.decode(np.arange(codes.size))[0])
        if levels is not None and name in plan.references:
            if is_number:  # Some engines give every number as a float.
                levels = tuple(map(str, level_texts(codes.decode(np.arange(codes.size))[0])))
            reference = _code_of(plan.references[name], levels, keys[key], column.dtype)
        covariates.append(Covariate(name, key, levels, reference))
    return tuple(covariates), keys


def _code_of(level: str, levels: Sequence[str], codes: Ints, dtype: pl.DataType) -> int:
    """Find a level's code, or give the number of levels if no row has it."""
    code = find_label(levels, level if kind_of(dtype) == "text" else label_of_text(level))
    return code if code is not None and np.any(codes == code) else len(levels)


def coded_alike(frame: pl.DataFrame, covariates: Sequence[Covariate]) -> dict[str, Numbers]:
    """Code other rows as the covariates were coded. A null is NaN, and an unknown level is -1."""
    keys = {}
    for _, key, levels, _ in covariates:
        if levels is None:
            keys[key] = frame[key].cast(pl.Float64).to_numpy()
        else:
            codes = encode([frame[key]], len(frame))
            known = {level: code for code, level in enumerate(levels)}
            texts = level_texts(codes.decode(np.arange(codes.size))[0])
            keys[key] = np.array([known.get(x or "", -1) for x in texts], np.int32)[codes.of_row]
    return keys


def _numbers(values: Numbers) -> Numbers:
    """Keep small whole numbers as integers, so that like rows can be merged on a grid."""
    is_whole = len(values) and not np.any(values[:64] % 1)
    return narrowed(values) if is_whole and values.min() >= 0 else values.astype(float, copy=False)


def levels_seen(rows: Tallies, covariate: Covariate) -> tuple[Ints, Ints, Ints]:
    """Give each pair of stratum and level that occurs, and each tally's place among them."""
    return distinct_pairs(rows.stratum, rows.keys[covariate.key])


def check_terms(rows: Tallies) -> None:
    """Refuse covariates that make too many terms, before any matrix is allocated."""
    if rows.most_terms < MAX_TERMS:
        return
    terms = {
        each.name: np.ones(rows.n_strata, np.int64)
        if each.levels is None
        else np.bincount(levels_seen(rows, each)[0], minlength=rows.n_strata) - 1
        for each in rows.covariates
    }
    totals = np.sum(list(terms.values()), axis=0)
    if (most := int(totals[stratum := totals.argmax()])) <= MAX_TERMS:
        return
    name = max(terms, key=lambda name: terms[name][stratum])
    way_out = "Give fewer."
    if (levels := terms[name][stratum] + 1) > 2:
        way_out = (
            f"The column {name!r} has {levels:,} levels. If it is an identifier, leave it out or "
            "pass it as subject; if it is a number, cast it to one; else group its rare levels, "
            "or pass it as stratify."
        )
    raise SurvsqlError(f"covariates make {most:,} terms, and the limit is {MAX_TERMS}. {way_out}")
