"""The result of a regression: a row for each term, with its ratio, limits and test."""

import numpy as np

from survsql.arrays.basics import Floats, Ints
from survsql.arrays.segments import Segments
from survsql.count.tallies import Tallies
from survsql.declare.columns import Column, limits_of
from survsql.declare.estimator import Labels, TableOfTerms
from survsql.estimators.common.confidence import normal_critical
from survsql.estimators.models.covariates.terms import Terms


def effect_columns(ratio: str, meaning: str) -> tuple[Column, ...]:
    """Declare the columns that follow `term`, for the ratio of this name."""
    return (
        Column("coefficient", f"The logarithm of {ratio}."),
        Column("std_error", "The standard error of `coefficient`."),
        Column(ratio, meaning),
        *limits_of(ratio),
        Column(
            "p_value",
            "The chance of an estimate at least this far from no effect, if the term had none.",
        ),
    )


def table_of_terms(
    rows: Tallies,
    terms: Terms,
    ratio: str,
    estimates: Floats,
    conf_level: float,
    last: tuple[str, ...] = (),
) -> TableOfTerms:
    """Make the table from the coefficients and their errors, with the shape (2, strata, terms).

    `last` names the rows that follow the covariates' terms in every stratum.
    """
    from scipy.special import erfc

    own: Ints = np.arange(len(last)) + len(terms.names)
    codes = np.hstack([terms.codes, np.tile(own, (rows.n_strata, 1))])
    coefficient, std_error = estimates[:, codes >= 0]
    margin = normal_critical(conf_level) * std_error
    ratios = np.exp([coefficient, coefficient - margin, coefficient + margin])
    ratios[np.isinf(ratios)] = np.nan  # A covariate with a tiny range can overflow the ratio.
    columns = {
        "term": Labels(codes[codes >= 0], terms.names + last),
        "coefficient": coefficient,
        "std_error": std_error,
        **dict(zip((ratio, "conf_low", "conf_high"), ratios, strict=True)),
        "p_value": erfc(np.abs(coefficient / std_error) / np.sqrt(2)),
    }
    table = TableOfTerms(Segments.of_lengths((codes >= 0).sum(axis=1)), columns)
    table.references = _references(rows, terms)
    return table


def _references(rows: Tallies, terms: Terms) -> set[tuple[str, str]]:
    """Return each covariate and level that some stratum's terms are set against."""
    entries, found = terms.entries(), set[tuple[str, str]]()
    for place, covariate in enumerate(rows.covariates):
        is_own = entries.covariate == place
        has_terms = entries.groups.spread(entries.groups.sum(is_own) > 1)
        codes = np.unique(entries.level[is_own & has_terms & (entries.column < 0)])
        found |= {(covariate.name, (covariate.levels or ())[code]) for code in codes}
    return found
