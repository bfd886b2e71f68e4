"""The estimator of an accelerated failure time model: one row for each term."""

import numpy as np

from survsql.arrays.matrices import diagonals
from survsql.count.tallies import Tallies
from survsql.declare.columns import key
from survsql.declare.estimator import Table, estimator
from survsql.declare.options import ReferenceLevels
from survsql.estimators.models.aft.fit import fit
from survsql.estimators.models.covariates.table import effect_columns, table_of_terms
from survsql.estimators.models.covariates.terms import check_references
from survsql.estimators.models.log_time_families import Distribution
from survsql.plan.roles import AFTER, COVARIATES

LAST_TERMS = ("(intercept)", "(log sigma)")


@estimator(
    key(
        "term",
        "The covariate, or one of its levels, as in plan=pro. Last come (intercept) and "
        "(log sigma).",
        "text",
        asides=LAST_TERMS,
    ),
    *effect_columns(
        "time_ratio",
        "The factor by which the time to the event is multiplied for one more unit of a number, or "
        "for this level against the reference.",
    ),
    needs=[COVARIATES],
    takes=[AFTER],
    check_tallies=check_references,
)
def aft_regression(
    rows: Tallies,
    *,
    distribution: Distribution = "weibull",
    conf_level: float = 0.95,
    reference: ReferenceLevels = None,
) -> Table:
    """Estimate how much each covariate stretches the time to the event, with the others held equal.

    A time_ratio of 2 means that subjects last twice as long, at every quantile. This is the
    accelerated failure time model, log T = intercept + Σ coefficient × term + sigma × W, as in R's
    survreg. Unlike `cox_regression`, it assumes a distribution, and can read events that were found
    at inspections.

    The terms are those of `cox_regression`, and are null in the same cases. Two rows follow them.
    The time_ratio of `(intercept)` is the scale where all terms are 0. That of `(log sigma)` is
    sigma, which is 1 / shape. For a Weibull, its p_value tests whether the hazard is constant. The
    exponential fixes sigma at 1, so that row has no error.

    Examples:
        >>> rows = pl.DataFrame({"t": [1, 3, 2, 6], "plan": ["basic", "basic", "pro", "pro"]})
        >>> fitted = survsql.aft_regression(rows, "t", covariates=["plan"])
        >>> fitted["term"][0], round(fitted["time_ratio"][0], 6)
        ('plan=pro', 2.0)
    """
    del reference  # Counting has already marked those levels.
    found = fit(rows, distribution)
    found.warn(rows)
    estimates = np.array([found.estimates, np.sqrt(diagonals(found.covariance))])
    estimates[0, :, :-1][~found.kept[:, :-1]] = np.nan
    estimates[1, ~found.kept] = np.nan
    return table_of_terms(rows, found.terms, "time_ratio", estimates, conf_level, LAST_TERMS)
