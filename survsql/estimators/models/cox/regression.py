"""The two estimators of Cox regression: one row for each term, and one row for each model."""

from typing import Literal

import numpy as np

from survsql.arrays.basics import totals
from survsql.arrays.matrices import diagonals
from survsql.arrays.segments import Segments
from survsql.count.tallies import Tallies
from survsql.declare.columns import CHI_SQUARE_TEST, TOTALS, Column, key
from survsql.declare.estimator import Table, estimator
from survsql.declare.options import ReferenceLevels
from survsql.declare.outcomes import RECURRENT
from survsql.estimators.models.covariates.table import effect_columns, table_of_terms
from survsql.estimators.models.covariates.terms import (
    Terms,
    check_references,
    refuse_unknown_references,
)
from survsql.estimators.models.cox.chi_squares import against_no_effect, proportionality
from survsql.estimators.models.cox.concordance import concordance
from survsql.estimators.models.cox.model import Model
from survsql.plan.roles import COVARIATES, STRATIFY
from survsql.warnings import warn

Ties = Literal["efron", "breslow"]

_OF_FIT = (
    Column("log_likelihood", "The partial log-likelihood at its maximum."),
    *CHI_SQUARE_TEST,
    Column(
        "concordance",
        "The share of comparable pairs in which the model gives the earlier event the higher risk.",
    ),
    Column("ph_statistic", "The chi-square statistic of the test of proportional hazards."),
    Column(
        "ph_p_value",
        "The p-value of that test. A small one says that some effect changes with time.",
    ),
)


@estimator(
    key("term", "The covariate, or one of its levels, as in plan=pro.", "text"),
    *effect_columns(
        "hazard_ratio",
        "The factor by which the hazard is multiplied for one more unit of a number, or for this "
        "level against the reference.",
    ),
    Column("ph_p_value", "The p-value of the test that the term's effect is constant in time."),
    outcome=RECURRENT,
    needs=[COVARIATES],
    takes=[STRATIFY],
    appended=["reference"],
    check_tallies=check_references,
)
def cox_regression(
    rows: Tallies,
    *,
    ties: Ties = "efron",
    penalty: float = 0.0,
    conf_level: float = 0.95,
    reference: ReferenceLevels = None,
) -> Table:
    """Estimate how much each covariate multiplies the hazard, with the others held equal.

    It tells you what drives the risk, by Cox's proportional-hazards model. A hazard_ratio above 1
    means that the event comes sooner. A small ph_p_value says that the term's effect changes with
    time, so that one ratio does not describe it well.

    A numeric covariate has one term, whose effect is per unit. Text, a boolean or an enum has a
    term for each level but the `reference`, which by default is the first that has an event. A term
    is null if it is constant, if it follows from the terms before it, or if its coefficient is
    infinite.

    Examples:
        >>> rows = pl.DataFrame({"t": [1, 2, 3, 4], "plan": ["pro", "basic", "pro", "basic"]})
        >>> fitted = survsql.cox_regression(rows, "t", covariates=["plan"])
        >>> fitted["term"].item(), round(fitted["hazard_ratio"].item(), 3)
        ('plan=pro', 2.562)
    """
    from scipy.special import erfc

    del reference  # Counting has already marked those levels.
    terms = Terms(rows, penalty)
    estimates = np.full((3, *terms.codes.shape), np.nan)
    if model := _fitted(rows, terms, ties, penalty):
        model.warn_of_errors()
        std_errors = np.sqrt(diagonals(model.covariance)) / model.unit
        found = model.coefficients / model.unit, std_errors, proportionality(model).of_terms
        estimates[:, model.strata] = np.where(model.is_finite, found, np.nan)
    table = table_of_terms(rows, terms, "hazard_ratio", estimates[:2], conf_level)
    table.columns["ph_p_value"] = erfc(np.sqrt(estimates[2, terms.codes >= 0] / 2))
    return table


@estimator(
    *TOTALS,
    *_OF_FIT,
    outcome=RECURRENT,
    needs=[COVARIATES],
    takes=[STRATIFY],
    gives="one row",
    appended=["reference"],
    check_tallies=refuse_unknown_references,
)
def cox_summary(
    rows: Tallies, *, ties: Ties = "efron", penalty: float = 0.0, reference: ReferenceLevels = None
) -> Table:
    """Test whether a Cox model's covariates matter, and measure how well they order the events.

    `statistic` is that of the likelihood-ratio test against a model with no covariates. With
    sampling weights, clusters or repeated events, it is that of the robust score test.
    `concordance` is 0.5 for a random guess and 1 for a perfect order. ph_statistic and ph_p_value
    test proportional hazards for all terms at once.

    A model with an infinite coefficient gets nulls.

    Examples:
        >>> rows = pl.DataFrame({"t": [1, 2, 3, 4], "age": [70, 50, 60, 40]})
        >>> round(survsql.cox_summary(rows, "t", covariates=["age"])["concordance"].item(), 3)
        0.833
    """
    from scipy.special import chdtrc

    del reference  # Counting has already marked those levels.
    figures = np.full((len(_OF_FIT), rows.n_strata), np.nan)
    if model := _fitted(rows, Terms(rows, penalty), ties, penalty):
        (statistic, df), hazards = against_no_effect(model), proportionality(model)
        statistic, df = np.where(df > 0, (statistic, df), np.nan)
        found = [model.likelihood.value, statistic, df, chdtrc(df, statistic)]
        found += [concordance(model.sample, model.coefficients)]
        found += [hazards.overall, chdtrc(hazards.df, hazards.overall)]
        figures[:, model.strata] = np.where(model.has_maximum, found, np.nan)
    counts = {"n": rows.sums.get("first", rows.weights), "n_event": rows.weights * rows.event}
    columns = {name: totals(rows.stratum, each, rows.n_strata) for name, each in counts.items()}
    columns |= {column.name: values for column, values in zip(_OF_FIT, figures, strict=True)}
    return Table(Segments.uniform(rows.n_strata, 1), columns)


def _fitted(rows: Tallies, terms: Terms, ties: Ties, penalty: float) -> Model | None:
    """Fit the models, and warn of whatever is null. Return None if no stratum has an event."""
    model = Model(rows, terms, ties == "efron", penalty) if rows.event.any() else None
    if model is None or len(model.strata) < rows.n_strata:
        warn("A stratum has no events, so its model is null. Check event, or use fewer strata.")
    if model is not None:
        model.warn_of_terms()
        model.warn_of_fit()
    return model
