# Written by `make generated` from the estimators' declarations. Do not edit.
from collections.abc import Iterable, Sequence
from datetime import date, timedelta
from os import PathLike
from typing import Literal, TypeAlias

import polars as pl
from typing_extensions import TypeVar

from survsql.sources import Source

Column: TypeAlias = str | pl.Expr
Time: TypeAlias = float | timedelta

# The result is of the data's kind, and a polars DataFrame for a path or another source.
Data = TypeVar("Data", default=pl.DataFrame)
Location: TypeAlias = str | PathLike[str] | Source

__all__ = [
    "cohort_retention",
    "compare_restricted_mean",
    "compare_survival",
    "cox_regression",
    "cox_summary",
    "cumulative_incidence",
    "effective_sample_size",
    "event_rate",
    "gray_test",
    "grouped_life_expectancy",
    "kaplan_meier",
    "life_expectancy",
    "life_expectancy_band",
    "life_expectancy_covariance",
    "life_table",
    "logrank_test",
    "nelson_aalen",
    "nelson_aalen_survival",
    "pairwise_logrank",
    "parametric_fit",
    "parametric_quantile",
    "parametric_survival",
    "period_life_table",
    "predict_survival",
    "redistributed_mass",
    "redistributed_weights",
    "reduced_sample",
    "reduced_sample_mean",
    "restricted_mean",
    "risk_set",
    "smoothed_hazard",
    "standardized_survival",
    "survival_band",
    "survival_covariance",
    "survival_quantile",
    "survival_summary",
    "total_time_on_test",
]

def compare_survival(
    data: Data | Location,
    time: Column,
    event: Column | None = None,
    *,
    by: Column | Sequence[Column] | None = None,
    arm: Column,
    reference: object = None,
    breaks: Time | Iterable[Time] | None = None,
    at: Time | Iterable[Time] | None = None,
    simultaneous: Literal["scheffe", "bonferroni", "max-t", "none"] = "scheffe",
    conf_level: float = 0.95,
    entry: Column | None = None,
    weight: Column | None = None,
    event_value: object = None,
    unit: Literal["second", "minute", "hour", "day", "week", "month", "year"] = "day",
    on_invalid: Literal["raise", "drop"] = "raise",
    tolerance: float = 1e-09,
    weight_kind: Literal["frequency", "sampling"] | None = None,
    subject: Column | None = None,
    joint: Literal["pair", "all"] = "pair",
) -> Data:
    """Each arm's survival minus the reference's, with intervals that hold at all times jointly.

    With `breaks` the curves are actuarial, as in Berger and Gold; with `at` they are
    Kaplan-Meier. The intervals are joint over times within one pair of arms, or with `joint="all"`
    over all of a stratum's pairs too.

    Args:
        data: A polars or pandas frame, DuckDB relation, Arrow data, Spark frame or path.
        time: The time to the event or to censoring: a number or a duration.
        event: True or 1 for an event, false or 0 for a censored row. Default: all events.
        by: Columns that form the strata, each estimated on its own.
        arm: The groups to compare.
        reference: Compare the other arms with this one. By default it is each stratum's first arm.
        breaks: Cut time into intervals at these edges, which must increase.
        at: Give the results at these times.
        simultaneous: Choose how the intervals are widened so that they hold at all the times together.

            - "scheffe": Scheffé's intervals also hold for every weighted sum of the differences, so they are wide. Use them if you choose what to compare after seeing the data.
            - "bonferroni": The chance of an error is split equally among the intervals. It is simple and safe, and suits a few times.
            - "max-t": The intervals use the correlation between the times, so they are the narrowest that hold together. Use it for many times, or for times that are close.
            - "none": Each interval holds only by itself. Use it for one time that you chose before seeing the data.
        conf_level: Give limits that hold the true value in this share of samples.
        entry: The time of delayed entry: the row is at risk on (entry, time].
        weight: What the row counts for: see weight_kind.
        event_value: The values of event that count as the event.
        unit: The unit in which durations are read.
        on_invalid: What to do with invalid rows.
        tolerance: Times that differ by no more than this share of their size are one time; 0 for exact.
        weight_kind: frequency: a row is that many subjects. sampling: survey, propensity or revenue weights, with robust errors. Left out, it is frequency, with a warning if a weight is fractional.
        subject: Whose row it is, where a subject has several from entry to time.
        joint: Choose which of the confidence intervals must hold together.

            - "pair": The intervals hold together within each pair of an arm and the reference. Use it when each comparison is a question of its own.
            - "all": The intervals hold together over all pairs in a stratum, so they are wider. Use it when you search many arms for one that differs.

    Returns:
        The strata, then these columns.

        - arm: The arm that is compared.
        - reference: The arm that it is compared with.
        - time: The time since the start.
        - difference: The arm's survival minus the reference's.
        - variance: The variance of difference.
        - std_error: The standard error of difference.
        - conf_low: The lower confidence limit of difference.
        - conf_high: The upper confidence limit of difference.
        - critical_value: The number of standard errors from the difference to each limit.

    Examples:
        >>> rows = pl.DataFrame({"t": [1, 4, 3, 4], "plan": ["a", "a", "b", "b"]})
        >>> survsql.compare_survival(rows, "t", arm="plan", at=[2]).row(0)[:4]
        ('b', 'a', 2.0, 0.5)
    """

def cumulative_incidence(
    data: Data | Location,
    time: Column,
    event: Column | None = None,
    *,
    by: Column | Sequence[Column] | None = None,
    censored: object = 0,
    at: Time | Iterable[Time] | None = None,
    conf_type: Literal["plain", "log", "log-log", "logit", "arcsin"] = "log-log",
    conf_level: float = 0.95,
    entry: Column | None = None,
    weight: Column | None = None,
    unit: Literal["second", "minute", "hour", "day", "week", "month", "year"] = "day",
    on_invalid: Literal["raise", "drop"] = "raise",
    tolerance: float = 1e-09,
    weight_kind: Literal["frequency", "sampling"] | None = None,
    subject: Column | None = None,
) -> Data:
    """The chance of having left for each cause by each time, when causes compete.

    `event` holds the cause, as text or a number. A stratum gets a curve for each cause seen
    in it; one with no events gets a single curve at 0, with a null cause.

    Args:
        data: A polars or pandas frame, DuckDB relation, Arrow data, Spark frame or path.
        time: The time to the event or to censoring: a number or a duration.
        event: The cause of each exit, or the censored value.
        by: Columns that form the strata, each estimated on its own.
        censored: A row is censored if its event column holds this value. None stands for null.
        at: Give the results at these times.
        conf_type: Choose the scale on which the confidence limits are computed.

            - "plain": The limits are equally far below and above the estimate, and are cut off at impossible values. Use it to match a textbook. It is poor in small samples.
            - "log": The limits are symmetric around the logarithm of the estimate, so they are never negative. Use it for a cumulative hazard, or to match R's survfit.
            - "log-log": The limits are symmetric around log(-log p), so they stay between 0 and 1. It is the usual choice for a probability p.
            - "logit": The limits are symmetric around the logarithm of the odds, so they stay between 0 and 1. Use it to treat a probability p and 1 - p alike.
            - "arcsin": The limits are symmetric around the arcsine of the estimate's square root. It is another good choice in small samples.
        conf_level: Give limits that hold the true value in this share of samples.
        entry: The time of delayed entry: the row is at risk on (entry, time].
        weight: What the row counts for: see weight_kind.
        unit: The unit in which durations are read.
        on_invalid: What to do with invalid rows.
        tolerance: Times that differ by no more than this share of their size are one time; 0 for exact.
        weight_kind: frequency: a row is that many subjects. sampling: survey, propensity or revenue weights, with robust errors. Left out, it is frequency, with a warning if a weight is fractional.
        subject: Whose row it is, where a subject has several from entry to time.

    Returns:
        The strata, then these columns.

        - cause: The cause, as text.
        - time: The time since the start.
        - n_risk: The number at risk just before this time.
        - n_event: The events of this cause at this time. With at, those since the time before.
        - incidence: The chance of having had an event of this cause by this time.
        - variance: The variance of incidence.
        - std_error: The standard error of incidence.
        - conf_low: The lower confidence limit of incidence.
        - conf_high: The upper confidence limit of incidence.

    Examples:
        >>> rows = pl.DataFrame({"t": [1, 2, 3, 4], "why": ["price", "none", "moved", "none"]})
        >>> survsql.cumulative_incidence(rows, "t", "why", censored="none", at=[3])["incidence"][0]
        0.375
    """

def gray_test(
    data: Data | Location,
    time: Column,
    event: Column | None = None,
    *,
    by: Column | Sequence[Column] | None = None,
    arm: Column,
    stratify: Column | Sequence[Column] | None = None,
    censored: object = 0,
    entry: Column | None = None,
    weight: Column | None = None,
    unit: Literal["second", "minute", "hour", "day", "week", "month", "year"] = "day",
    on_invalid: Literal["raise", "drop"] = "raise",
    tolerance: float = 1e-09,
    weight_kind: Literal["frequency", "sampling"] | None = None,
    subject: Column | None = None,
) -> Data:
    """For each cause, a chi-square test that all arms have the same cumulative incidence.

    `event` holds the cause, as for `cumulative_incidence`. `stratify` compares arms only within
    its levels. A stratum with one arm gets nulls, and one with no events a null cause.

    Args:
        data: A polars or pandas frame, DuckDB relation, Arrow data, Spark frame or path.
        time: The time to the event or to censoring: a number or a duration.
        event: The cause of each exit, or the censored value.
        by: Columns that form the strata, each estimated on its own.
        arm: The groups to compare.
        stratify: Compare only within the levels of these columns.
        censored: A row is censored if its event column holds this value. None stands for null.
        entry: The time of delayed entry: the row is at risk on (entry, time].
        weight: What the row counts for: see weight_kind.
        unit: The unit in which durations are read.
        on_invalid: What to do with invalid rows.
        tolerance: Times that differ by no more than this share of their size are one time; 0 for exact.
        weight_kind: frequency: a row is that many subjects. sampling: survey, propensity or revenue weights, with robust errors. Left out, it is frequency, with a warning if a weight is fractional.
        subject: Whose row it is, where a subject has several from entry to time.

    Returns:
        The strata, then these columns.

        - cause: The cause, as text.
        - statistic: The chi-square statistic.
        - df: The statistic's degrees of freedom.
        - p_value: The chance of a statistic this large if there were no true difference.

    Examples:
        >>> rows = pl.DataFrame({"t": [1, 2, 3, 4], "why": [1, 2, 1, 0], "plan": list("abab")})
        >>> survsql.gray_test(rows, "t", "why", arm="plan").select("cause", "df").rows()
        [('1', 1.0), ('2', 1.0)]
    """

def logrank_test(
    data: Data | Location,
    time: Column,
    event: Column | None = None,
    *,
    by: Column | Sequence[Column] | None = None,
    arm: Column,
    stratify: Column | Sequence[Column] | None = None,
    weighting: Literal["logrank", "gehan", "tarone-ware", "peto", "fleming-harrington"] = "logrank",
    rho: float = 0.0,
    gamma: float = 0.0,
    entry: Column | None = None,
    weight: Column | None = None,
    event_value: object = None,
    unit: Literal["second", "minute", "hour", "day", "week", "month", "year"] = "day",
    on_invalid: Literal["raise", "drop"] = "raise",
    tolerance: float = 1e-09,
    weight_kind: Literal["frequency", "sampling"] | None = None,
    subject: Column | None = None,
    trend: bool = False,
) -> Data:
    """A chi-square test that all arms have the same hazard.

    `by` gives separate tests; `stratify` gives one test that compares arms only within its
    levels. A stratum with no events, one arm or a singular covariance gets nulls. With
    sampling weights or `subject` it is the robust score test. `trend` tests on one degree of
    freedom for a hazard that moves with the arm: with its value if it is a number, else with its
    place in sort order.

    Args:
        data: A polars or pandas frame, DuckDB relation, Arrow data, Spark frame or path.
        time: The time to the event or to censoring: a number or a duration.
        event: True or 1 for an event, false or 0 for a censored row. Default: all events.
        by: Columns that form the strata, each estimated on its own.
        arm: The groups to compare.
        stratify: Compare only within the levels of these columns.
        weighting: Choose how much the early and the late events count in the test.

            - "logrank": All events count the same. It is best when the ratio of the arms' hazards is the same at all times.
            - "gehan": An event counts by the number at risk. Use it to find early differences, if the arms are censored alike.
            - "tarone-ware": An event counts by the square root of the number at risk. Use it as a middle way between logrank and gehan.
            - "peto": An event counts by the share that has survived so far. Use it to find early differences when the arms are censored differently.
            - "fleming-harrington": An event counts by S^rho × (1 - S)^gamma, where S is survival just before it. Set rho to find early differences, or gamma to find late ones.
        rho: With fleming-harrington weighting, a larger rho gives early events more weight.
        gamma: With fleming-harrington weighting, a larger gamma gives late events more weight.
        entry: The time of delayed entry: the row is at risk on (entry, time].
        weight: What the row counts for: see weight_kind.
        event_value: The values of event that count as the event.
        unit: The unit in which durations are read.
        on_invalid: What to do with invalid rows.
        tolerance: Times that differ by no more than this share of their size are one time; 0 for exact.
        weight_kind: frequency: a row is that many subjects. sampling: survey, propensity or revenue weights, with robust errors. Left out, it is frequency, with a warning if a weight is fractional.
        subject: Whose row it is, where a subject has several from entry to time.
        trend: Test whether the hazard rises or falls from each arm to the next.

    Returns:
        The strata, then these columns.

        - statistic: The chi-square statistic.
        - df: The statistic's degrees of freedom.
        - p_value: The chance of a statistic this large if there were no true difference.

    Examples:
        >>> rows = pl.DataFrame({"t": [1, 2], "plan": ["a", "b"]})
        >>> survsql.logrank_test(rows, "t", arm="plan").row(0)[:2]
        (1.0, 1.0)
    """

def pairwise_logrank(
    data: Data | Location,
    time: Column,
    event: Column | None = None,
    *,
    by: Column | Sequence[Column] | None = None,
    arm: Column,
    stratify: Column | Sequence[Column] | None = None,
    weighting: Literal["logrank", "gehan", "tarone-ware", "peto", "fleming-harrington"] = "logrank",
    rho: float = 0.0,
    gamma: float = 0.0,
    adjust: Literal["holm", "bonferroni", "bh", "none"] = "holm",
    entry: Column | None = None,
    weight: Column | None = None,
    event_value: object = None,
    unit: Literal["second", "minute", "hour", "day", "week", "month", "year"] = "day",
    on_invalid: Literal["raise", "drop"] = "raise",
    tolerance: float = 1e-09,
    weight_kind: Literal["frequency", "sampling"] | None = None,
    subject: Column | None = None,
) -> Data:
    """A log-rank test of each pair of arms, with p-values adjusted within the stratum.

    Each test uses only its two arms' rows. reference is the earlier of the two in sort order.

    Args:
        data: A polars or pandas frame, DuckDB relation, Arrow data, Spark frame or path.
        time: The time to the event or to censoring: a number or a duration.
        event: True or 1 for an event, false or 0 for a censored row. Default: all events.
        by: Columns that form the strata, each estimated on its own.
        arm: The groups to compare.
        stratify: Compare only within the levels of these columns.
        weighting: Choose how much the early and the late events count in the test.

            - "logrank": All events count the same. It is best when the ratio of the arms' hazards is the same at all times.
            - "gehan": An event counts by the number at risk. Use it to find early differences, if the arms are censored alike.
            - "tarone-ware": An event counts by the square root of the number at risk. Use it as a middle way between logrank and gehan.
            - "peto": An event counts by the share that has survived so far. Use it to find early differences when the arms are censored differently.
            - "fleming-harrington": An event counts by S^rho × (1 - S)^gamma, where S is survival just before it. Set rho to find early differences, or gamma to find late ones.
        rho: With fleming-harrington weighting, a larger rho gives early events more weight.
        gamma: With fleming-harrington weighting, a larger gamma gives late events more weight.
        adjust: Choose how the p-values are corrected for testing several pairs.

            - "holm": Holm's method limits the chance of even one false finding. It is the usual choice, and finds at least as much as bonferroni.
            - "bonferroni": Each p-value is multiplied by the number of pairs. Use it when you need the rule that is simplest to explain.
            - "bh": The method of Benjamini and Hochberg limits the expected share of findings that are false. Use it to screen many pairs.
            - "none": The p-values are not corrected. Use it for pairs that you chose before seeing the data.
        entry: The time of delayed entry: the row is at risk on (entry, time].
        weight: What the row counts for: see weight_kind.
        event_value: The values of event that count as the event.
        unit: The unit in which durations are read.
        on_invalid: What to do with invalid rows.
        tolerance: Times that differ by no more than this share of their size are one time; 0 for exact.
        weight_kind: frequency: a row is that many subjects. sampling: survey, propensity or revenue weights, with robust errors. Left out, it is frequency, with a warning if a weight is fractional.
        subject: Whose row it is, where a subject has several from entry to time.

    Returns:
        The strata, then these columns.

        - arm: The arm that is compared.
        - reference: The arm that it is compared with.
        - statistic: The chi-square statistic, on one degree of freedom.
        - p_value: The p-value of this pair alone.
        - p_adjusted: The p-value that allows for testing all of the stratum's pairs.

    Examples:
        >>> rows = pl.DataFrame({"t": [1, 2, 3], "plan": ["a", "b", "c"]})
        >>> survsql.pairwise_logrank(rows, "t", arm="plan").select("arm", "reference").rows()
        [('b', 'a'), ('c', 'a'), ('c', 'b')]
    """

def compare_restricted_mean(
    data: Data | Location,
    time: Column,
    event: Column | None = None,
    *,
    by: Column | Sequence[Column] | None = None,
    arm: Column,
    reference: object = None,
    tau: Time | None = None,
    conf_level: float = 0.95,
    entry: Column | None = None,
    weight: Column | None = None,
    event_value: object = None,
    unit: Literal["second", "minute", "hour", "day", "week", "month", "year"] = "day",
    on_invalid: Literal["raise", "drop"] = "raise",
    tolerance: float = 1e-09,
    weight_kind: Literal["frequency", "sampling"] | None = None,
    subject: Column | None = None,
) -> Data:
    """Each arm's mean lifetime up to tau against the reference's, as a difference and a ratio.

    tau defaults to the smallest of the arms' largest times. p_value tests the difference.

    Args:
        data: A polars or pandas frame, DuckDB relation, Arrow data, Spark frame or path.
        time: The time to the event or to censoring: a number or a duration.
        event: True or 1 for an event, false or 0 for a censored row. Default: all events.
        by: Columns that form the strata, each estimated on its own.
        arm: The groups to compare.
        reference: Compare the other arms with this one. By default it is each stratum's first arm.
        tau: Count each subject's lifetime only up to this time.
        conf_level: Give limits that hold the true value in this share of samples.
        entry: The time of delayed entry: the row is at risk on (entry, time].
        weight: What the row counts for: see weight_kind.
        event_value: The values of event that count as the event.
        unit: The unit in which durations are read.
        on_invalid: What to do with invalid rows.
        tolerance: Times that differ by no more than this share of their size are one time; 0 for exact.
        weight_kind: frequency: a row is that many subjects. sampling: survey, propensity or revenue weights, with robust errors. Left out, it is frequency, with a warning if a weight is fractional.
        subject: Whose row it is, where a subject has several from entry to time.

    Returns:
        The strata, then these columns.

        - arm: The arm that is compared.
        - reference: The arm that it is compared with.
        - tau: The time up to which lifetime is counted.
        - difference: The arm's mean lifetime minus the reference's.
        - variance: The variance of difference.
        - std_error: The standard error of difference.
        - conf_low: The lower confidence limit of difference.
        - conf_high: The upper confidence limit of difference.
        - ratio: The arm's mean lifetime divided by the reference's.
        - ratio_low: The lower confidence limit of ratio.
        - ratio_high: The upper confidence limit of ratio.
        - p_value: The chance of a difference this large if the true means were equal.

    Examples:
        >>> rows = pl.DataFrame({"t": [1, 4, 3, 5], "plan": ["a", "a", "b", "b"]})
        >>> survsql.compare_restricted_mean(rows, "t", arm="plan").row(0)[:4]
        ('b', 'a', 4.0, 1.0)
    """

def risk_set(
    data: Data | Location,
    time: Column,
    event: Column | None = None,
    *,
    by: Column | Sequence[Column] | None = None,
    at: Time | Iterable[Time] | None = None,
    entry: Column | None = None,
    weight: Column | None = None,
    event_value: object = None,
    unit: Literal["second", "minute", "hour", "day", "week", "month", "year"] = "day",
    on_invalid: Literal["raise", "drop"] = "raise",
    tolerance: float = 1e-09,
    weight_kind: Literal["frequency", "sampling"] | None = None,
    subject: Column | None = None,
) -> Data:
    """The numbers at risk, dying and lost at each distinct time.

    With `at`, n_risk is the number at risk at each requested time, and n_event and
    n_censor count since the previous one.

    Args:
        data: A polars or pandas frame, DuckDB relation, Arrow data, Spark frame or path.
        time: The time to the event or to censoring: a number or a duration.
        event: True or 1 for an event, false or 0 for a censored row. Default: all events.
        by: Columns that form the strata, each estimated on its own.
        at: Give the results at these times.
        entry: The time of delayed entry: the row is at risk on (entry, time].
        weight: What the row counts for: see weight_kind.
        event_value: The values of event that count as the event.
        unit: The unit in which durations are read.
        on_invalid: What to do with invalid rows.
        tolerance: Times that differ by no more than this share of their size are one time; 0 for exact.
        weight_kind: frequency: a row is that many subjects. sampling: survey, propensity or revenue weights, with robust errors. Left out, it is frequency, with a warning if a weight is fractional.
        subject: Whose row it is, where a subject has several from entry to time.

    Returns:
        The strata, then these columns.

        - time: The time since the start.
        - n_risk: The number at risk just before this time.
        - n_event: The events at this time. With at, those since the time before.
        - n_censor: The number censored at this time. With at, those since the time before.

    Examples:
        >>> rows = pl.DataFrame({"t": [1, 2, 2, 5], "died": [1, 1, 0, 1]})
        >>> survsql.risk_set(rows, "t", "died").rows()
        [(1.0, 4.0, 1.0, 0.0), (2.0, 3.0, 1.0, 1.0), (5.0, 1.0, 1.0, 0.0)]
    """

def kaplan_meier(
    data: Data | Location,
    time: Column,
    event: Column | None = None,
    *,
    by: Column | Sequence[Column] | None = None,
    at: Time | Iterable[Time] | None = None,
    given: Time | None = None,
    conf_type: Literal["plain", "log", "log-log", "logit", "arcsin"] = "log-log",
    variance_method: Literal["greenwood", "aalen", "robust"] = "greenwood",
    conf_level: float = 0.95,
    entry: Column | None = None,
    weight: Column | None = None,
    event_value: object = None,
    unit: Literal["second", "minute", "hour", "day", "week", "month", "year"] = "day",
    on_invalid: Literal["raise", "drop"] = "raise",
    tolerance: float = 1e-09,
    weight_kind: Literal["frequency", "sampling"] | None = None,
    subject: Column | None = None,
) -> Data:
    """The chance to survive beyond each time, by the product-limit estimate.

    Past a final loss the curve is null. With `given`, it is conditional on survival beyond
    that time, and starts after it. The robust variance is that of weight_kind="sampling".
    Kaplan and Meier (1958), section 2.

    Args:
        data: A polars or pandas frame, DuckDB relation, Arrow data, Spark frame or path.
        time: The time to the event or to censoring: a number or a duration.
        event: True or 1 for an event, false or 0 for a censored row. Default: all events.
        by: Columns that form the strata, each estimated on its own.
        at: Give the results at these times.
        given: Give the results for subjects who have had no event by this time.
        conf_type: Choose the scale on which the confidence limits are computed.

            - "plain": The limits are equally far below and above the estimate, and are cut off at impossible values. Use it to match a textbook. It is poor in small samples.
            - "log": The limits are symmetric around the logarithm of the estimate, so they are never negative. Use it for a cumulative hazard, or to match R's survfit.
            - "log-log": The limits are symmetric around log(-log p), so they stay between 0 and 1. It is the usual choice for a probability p.
            - "logit": The limits are symmetric around the logarithm of the odds, so they stay between 0 and 1. Use it to treat a probability p and 1 - p alike.
            - "arcsin": The limits are symmetric around the arcsine of the estimate's square root. It is another good choice in small samples.
        variance_method: Choose the formula for the variance. They differ little unless few subjects are at risk, or many events share a time.

            - "greenwood": Greenwood's formula is the usual one for a Kaplan-Meier curve. Use it too for a cumulative hazard with product-limit ties.
            - "aalen": Aalen's formula treats the events at each time as a Poisson count. It is the usual one for a cumulative hazard.
            - "robust": The variance is built from each subject's influence on the estimate. It is for sampling weights, and is the same as giving weight_kind as sampling.
        conf_level: Give limits that hold the true value in this share of samples.
        entry: The time of delayed entry: the row is at risk on (entry, time].
        weight: What the row counts for: see weight_kind.
        event_value: The values of event that count as the event.
        unit: The unit in which durations are read.
        on_invalid: What to do with invalid rows.
        tolerance: Times that differ by no more than this share of their size are one time; 0 for exact.
        weight_kind: frequency: a row is that many subjects. sampling: survey, propensity or revenue weights, with robust errors. Left out, it is frequency, with a warning if a weight is fractional.
        subject: Whose row it is, where a subject has several from entry to time.

    Returns:
        The strata, then these columns.

        - time: The time since the start.
        - n_risk: The number at risk just before this time.
        - n_event: The events at this time. With at, those since the time before.
        - n_censor: The number censored at this time. With at, those since the time before.
        - survival: The chance of having no event up to and including this time.
        - variance: The variance of survival.
        - std_error: The standard error of survival.
        - conf_low: The lower confidence limit of survival.
        - conf_high: The upper confidence limit of survival.

    Examples:
        >>> rows = pl.DataFrame({"t": [1, 2, 3, 5], "died": [1, 0, 1, 0]})
        >>> survsql.kaplan_meier(rows, "t", "died", at=[0, 2, 4, 6])["survival"].to_list()
        [1.0, 0.75, 0.375, None]
    """

def nelson_aalen(
    data: Data | Location,
    time: Column,
    event: Column | None = None,
    *,
    by: Column | Sequence[Column] | None = None,
    at: Time | Iterable[Time] | None = None,
    conf_type: Literal["plain", "log"] = "log",
    variance_method: Literal["aalen", "binomial", "unbiased", "greenwood"] = "aalen",
    ties: Literal["discrete", "fleming-harrington", "product-limit"] = "discrete",
    conf_level: float = 0.95,
    entry: Column | None = None,
    weight: Column | None = None,
    event_value: object = None,
    unit: Literal["second", "minute", "hour", "day", "week", "month", "year"] = "day",
    on_invalid: Literal["raise", "drop"] = "raise",
    tolerance: float = 1e-09,
    weight_kind: Literal["frequency", "sampling"] | None = None,
    subject: Column | None = None,
) -> Data:
    """The cumulative hazard: the sum of deaths over number at risk, up to each time.

    Past a final loss it is null. With `ties="product-limit"` it is -log S, and null where S is 0.
    With `subject` and repeated events, it is the mean number of events per subject.

    Args:
        data: A polars or pandas frame, DuckDB relation, Arrow data, Spark frame or path.
        time: The time to the event or to censoring: a number or a duration.
        event: True or 1 for an event, false or 0 for a censored row. Default: all events.
        by: Columns that form the strata, each estimated on its own.
        at: Give the results at these times.
        conf_type: Choose the scale on which the confidence limits are computed.

            - "plain": The limits are equally far below and above the estimate, and are cut off at impossible values. Use it to match a textbook. It is poor in small samples.
            - "log": The limits are symmetric around the logarithm of the estimate, so they are never negative. Use it for a cumulative hazard, or to match R's survfit.
        variance_method: Choose the formula for the variance. They differ little unless few subjects are at risk, or many events share a time.

            - "aalen": Aalen's formula treats the events at each time as a Poisson count. It is the usual one for a cumulative hazard.
            - "binomial": The events at each time are treated as a binomial count. Use it when times are rounded, so that many events share a time.
            - "unbiased": This is the binomial formula, corrected for its bias. Use it when many events share a time and few subjects are at risk.
            - "greenwood": Greenwood's formula is the usual one for a Kaplan-Meier curve. Use it too for a cumulative hazard with product-limit ties.
        ties: Choose how to count several events that have the same time.

            - "discrete": The events happen together, and the hazard is their share of those at risk. Use it when time really moves in steps, or when ties are rare.
            - "fleming-harrington": The events happen one after another, each with one subject fewer at risk. Use it when the ties come from rounding the times.
            - "product-limit": The cumulative hazard is minus the logarithm of the Kaplan-Meier curve. Use it when the two must agree exactly.
        conf_level: Give limits that hold the true value in this share of samples.
        entry: The time of delayed entry: the row is at risk on (entry, time].
        weight: What the row counts for: see weight_kind.
        event_value: The values of event that count as the event.
        unit: The unit in which durations are read.
        on_invalid: What to do with invalid rows.
        tolerance: Times that differ by no more than this share of their size are one time; 0 for exact.
        weight_kind: frequency: a row is that many subjects. sampling: survey, propensity or revenue weights, with robust errors. Left out, it is frequency, with a warning if a weight is fractional.
        subject: Whose row it is, where a subject has several from entry to time.

    Returns:
        The strata, then these columns.

        - time: The time since the start.
        - n_risk: The number at risk just before this time.
        - n_event: The events at this time. With at, those since the time before.
        - n_censor: The number censored at this time. With at, those since the time before.
        - cum_hazard: The hazard, added up from the start to this time.
        - variance: The variance of cum_hazard.
        - std_error: The standard error of cum_hazard.
        - conf_low: The lower confidence limit of cum_hazard.
        - conf_high: The upper confidence limit of cum_hazard.

    Examples:
        >>> rows = pl.DataFrame({"t": [1, 2, 3, 5], "died": [1, 0, 1, 0]})
        >>> survsql.nelson_aalen(rows, "t", "died")["cum_hazard"].to_list()
        [0.25, 0.25, 0.75, 0.75]
    """

def nelson_aalen_survival(
    data: Data | Location,
    time: Column,
    event: Column | None = None,
    *,
    by: Column | Sequence[Column] | None = None,
    at: Time | Iterable[Time] | None = None,
    conf_type: Literal["plain", "log", "log-log", "logit", "arcsin"] = "log-log",
    variance_method: Literal["aalen", "binomial", "unbiased", "greenwood"] = "aalen",
    ties: Literal["discrete", "fleming-harrington", "product-limit"] = "discrete",
    conf_level: float = 0.95,
    entry: Column | None = None,
    weight: Column | None = None,
    event_value: object = None,
    unit: Literal["second", "minute", "hour", "day", "week", "month", "year"] = "day",
    on_invalid: Literal["raise", "drop"] = "raise",
    tolerance: float = 1e-09,
    weight_kind: Literal["frequency", "sampling"] | None = None,
    subject: Column | None = None,
) -> Data:
    """Survival as exp(-H), from the Nelson-Aalen cumulative hazard H.

    It lies a little above the Kaplan-Meier curve, and never reaches 0.

    Args:
        data: A polars or pandas frame, DuckDB relation, Arrow data, Spark frame or path.
        time: The time to the event or to censoring: a number or a duration.
        event: True or 1 for an event, false or 0 for a censored row. Default: all events.
        by: Columns that form the strata, each estimated on its own.
        at: Give the results at these times.
        conf_type: Choose the scale on which the confidence limits are computed.

            - "plain": The limits are equally far below and above the estimate, and are cut off at impossible values. Use it to match a textbook. It is poor in small samples.
            - "log": The limits are symmetric around the logarithm of the estimate, so they are never negative. Use it for a cumulative hazard, or to match R's survfit.
            - "log-log": The limits are symmetric around log(-log p), so they stay between 0 and 1. It is the usual choice for a probability p.
            - "logit": The limits are symmetric around the logarithm of the odds, so they stay between 0 and 1. Use it to treat a probability p and 1 - p alike.
            - "arcsin": The limits are symmetric around the arcsine of the estimate's square root. It is another good choice in small samples.
        variance_method: Choose the formula for the variance. They differ little unless few subjects are at risk, or many events share a time.

            - "aalen": Aalen's formula treats the events at each time as a Poisson count. It is the usual one for a cumulative hazard.
            - "binomial": The events at each time are treated as a binomial count. Use it when times are rounded, so that many events share a time.
            - "unbiased": This is the binomial formula, corrected for its bias. Use it when many events share a time and few subjects are at risk.
            - "greenwood": Greenwood's formula is the usual one for a Kaplan-Meier curve. Use it too for a cumulative hazard with product-limit ties.
        ties: Choose how to count several events that have the same time.

            - "discrete": The events happen together, and the hazard is their share of those at risk. Use it when time really moves in steps, or when ties are rare.
            - "fleming-harrington": The events happen one after another, each with one subject fewer at risk. Use it when the ties come from rounding the times.
            - "product-limit": The cumulative hazard is minus the logarithm of the Kaplan-Meier curve. Use it when the two must agree exactly.
        conf_level: Give limits that hold the true value in this share of samples.
        entry: The time of delayed entry: the row is at risk on (entry, time].
        weight: What the row counts for: see weight_kind.
        event_value: The values of event that count as the event.
        unit: The unit in which durations are read.
        on_invalid: What to do with invalid rows.
        tolerance: Times that differ by no more than this share of their size are one time; 0 for exact.
        weight_kind: frequency: a row is that many subjects. sampling: survey, propensity or revenue weights, with robust errors. Left out, it is frequency, with a warning if a weight is fractional.
        subject: Whose row it is, where a subject has several from entry to time.

    Returns:
        The strata, then these columns.

        - time: The time since the start.
        - n_risk: The number at risk just before this time.
        - n_event: The events at this time. With at, those since the time before.
        - n_censor: The number censored at this time. With at, those since the time before.
        - survival: The chance of having no event up to and including this time.
        - variance: The variance of survival.
        - std_error: The standard error of survival.
        - conf_low: The lower confidence limit of survival.
        - conf_high: The upper confidence limit of survival.

    Examples:
        >>> rows = pl.DataFrame({"t": [1, 2], "died": [1, 0]})
        >>> survsql.nelson_aalen_survival(rows, "t", "died")["survival"].round(4).to_list()
        [0.6065, 0.6065]
    """

def survival_covariance(
    data: Data | Location,
    time: Column,
    event: Column | None = None,
    *,
    by: Column | Sequence[Column] | None = None,
    at: Time | Iterable[Time],
    entry: Column | None = None,
    weight: Column | None = None,
    event_value: object = None,
    unit: Literal["second", "minute", "hour", "day", "week", "month", "year"] = "day",
    on_invalid: Literal["raise", "drop"] = "raise",
    tolerance: float = 1e-09,
    weight_kind: Literal["frequency", "sampling"] | None = None,
    subject: Column | None = None,
) -> Data:
    """The covariance of the Kaplan-Meier estimate between each pair of times.

    Kaplan and Meier (1958), equation 6j. Like the variance, it is null where the curve is 0.

    Args:
        data: A polars or pandas frame, DuckDB relation, Arrow data, Spark frame or path.
        time: The time to the event or to censoring: a number or a duration.
        event: True or 1 for an event, false or 0 for a censored row. Default: all events.
        by: Columns that form the strata, each estimated on its own.
        at: Give the results at these times.
        entry: The time of delayed entry: the row is at risk on (entry, time].
        weight: What the row counts for: see weight_kind.
        event_value: The values of event that count as the event.
        unit: The unit in which durations are read.
        on_invalid: What to do with invalid rows.
        tolerance: Times that differ by no more than this share of their size are one time; 0 for exact.
        weight_kind: frequency: a row is that many subjects. sampling: survey, propensity or revenue weights, with robust errors. Left out, it is frequency, with a warning if a weight is fractional.
        subject: Whose row it is, where a subject has several from entry to time.

    Returns:
        The strata, then these columns.

        - time: The time since the start.
        - other_time: The second time of the pair.
        - covariance: The covariance of the estimates of survival at the two times.

    Examples:
        >>> rows = pl.DataFrame({"t": [1, 2, 3, 4]})
        >>> survsql.survival_covariance(rows, "t", at=[1, 2])["covariance"].round(5).to_list()
        [0.04688, 0.03125, 0.03125, 0.0625]
    """

def effective_sample_size(
    data: Data | Location,
    time: Column,
    event: Column | None = None,
    *,
    by: Column | Sequence[Column] | None = None,
    at: Time | Iterable[Time] | None = None,
    entry: Column | None = None,
    weight: Column | None = None,
    event_value: object = None,
    unit: Literal["second", "minute", "hour", "day", "week", "month", "year"] = "day",
    on_invalid: Literal["raise", "drop"] = "raise",
    tolerance: float = 1e-09,
    weight_kind: Literal["frequency", "sampling"] | None = None,
    subject: Column | None = None,
) -> Data:
    """How many subjects, with no losses, would estimate survival as precisely.

    Kaplan and Meier (1958), equation 2j, with the bounds 2k. All three are null where the
    curve is 0 or 1. The bounds assume that nobody enters after the first death, and are
    null in a stratum where someone does, and with sampling weights.

    Args:
        data: A polars or pandas frame, DuckDB relation, Arrow data, Spark frame or path.
        time: The time to the event or to censoring: a number or a duration.
        event: True or 1 for an event, false or 0 for a censored row. Default: all events.
        by: Columns that form the strata, each estimated on its own.
        at: Give the results at these times.
        entry: The time of delayed entry: the row is at risk on (entry, time].
        weight: What the row counts for: see weight_kind.
        event_value: The values of event that count as the event.
        unit: The unit in which durations are read.
        on_invalid: What to do with invalid rows.
        tolerance: Times that differ by no more than this share of their size are one time; 0 for exact.
        weight_kind: frequency: a row is that many subjects. sampling: survey, propensity or revenue weights, with robust errors. Left out, it is frequency, with a warning if a weight is fractional.
        subject: Whose row it is, where a subject has several from entry to time.

    Returns:
        The strata, then these columns.

        - time: The time since the start.
        - survival: The chance of having no event up to and including this time.
        - n_effective: The size of an uncensored sample that is as precise.
        - n_effective_low: A lower bound for n_effective, from the counts alone.
        - n_effective_high: An upper bound for n_effective, from the counts alone.

    Examples:
        >>> rows = pl.DataFrame({"t": [1, 2, 3, 4]})
        >>> survsql.effective_sample_size(rows, "t", at=[2])["n_effective"].round(9).to_list()
        [4.0]
    """

def redistributed_mass(
    data: Data | Location,
    time: Column,
    event: Column | None = None,
    *,
    by: Column | Sequence[Column] | None = None,
    entry: Column | None = None,
    weight: Column | None = None,
    event_value: object = None,
    unit: Literal["second", "minute", "hour", "day", "week", "month", "year"] = "day",
    on_invalid: Literal["raise", "drop"] = "raise",
    tolerance: float = 1e-09,
    weight_kind: Literal["frequency", "sampling"] | None = None,
    subject: Column | None = None,
) -> Data:
    """The probability on each death time once losses pass theirs on to later subjects.

    This is Efron's redistribution to the right. mass is the drop in the Kaplan-Meier curve,
    and event_weight is the number of subjects that each death stands for.

    Args:
        data: A polars or pandas frame, DuckDB relation, Arrow data, Spark frame or path.
        time: The time to the event or to censoring: a number or a duration.
        event: True or 1 for an event, false or 0 for a censored row. Default: all events.
        by: Columns that form the strata, each estimated on its own.
        entry: The time of delayed entry: the row is at risk on (entry, time].
        weight: What the row counts for: see weight_kind.
        event_value: The values of event that count as the event.
        unit: The unit in which durations are read.
        on_invalid: What to do with invalid rows.
        tolerance: Times that differ by no more than this share of their size are one time; 0 for exact.
        weight_kind: frequency: a row is that many subjects. sampling: survey, propensity or revenue weights, with robust errors. Left out, it is frequency, with a warning if a weight is fractional.
        subject: Whose row it is, where a subject has several from entry to time.

    Returns:
        The strata, then these columns.

        - time: The time since the start.
        - n_event: The events at this time.
        - mass: The drop in the Kaplan-Meier curve at this time.
        - event_weight: The number of subjects that each of these events stands for.

    Examples:
        >>> rows = pl.DataFrame({"t": [1, 2, 3, 5], "died": [1, 0, 1, 1]})
        >>> survsql.redistributed_mass(rows, "t", "died")["event_weight"].to_list()
        [1.0, 1.5, 1.5]
    """

def redistributed_weights(
    data: Data | Location,
    time: Column,
    event: Column | None = None,
    *,
    by: Column | Sequence[Column] | None = None,
    entry: Column | None = None,
    weight: Column | None = None,
    event_value: object = None,
    unit: Literal["second", "minute", "hour", "day", "week", "month", "year"] = "day",
    on_invalid: Literal["raise", "drop"] = "raise",
    tolerance: float = 1e-09,
    weight_kind: Literal["frequency", "sampling"] | None = None,
    subject: Column | None = None,
) -> Data:
    """Each row with its weight once losses have passed theirs on to later subjects: 0 for a loss.

    The deaths alone, with these weights, give the Kaplan-Meier curve. What the last losses hold
    has nobody to go to, and is in no row.

    Args:
        data: A polars or pandas frame, DuckDB relation, Arrow data, Spark frame or path.
        time: The time to the event or to censoring: a number or a duration.
        event: True or 1 for an event, false or 0 for a censored row. Default: all events.
        by: Columns that form the strata, each estimated on its own.
        entry: The time of delayed entry: the row is at risk on (entry, time].
        weight: What the row counts for: see weight_kind.
        event_value: The values of event that count as the event.
        unit: The unit in which durations are read.
        on_invalid: What to do with invalid rows.
        tolerance: Times that differ by no more than this share of their size are one time; 0 for exact.
        weight_kind: frequency: a row is that many subjects. sampling: survey, propensity or revenue weights, with robust errors. Left out, it is frequency, with a warning if a weight is fractional.
        subject: Whose row it is, where a subject has several from entry to time.

    Returns:
        The input, then these columns.

        - redistributed_weight: The number of subjects that the row stands for.

    Examples:
        >>> rows = pl.DataFrame({"t": [1, 2, 3, 5], "died": [1, 0, 1, 1]})
        >>> survsql.redistributed_weights(rows, "t", "died")["redistributed_weight"].to_list()
        [1.0, 0.0, 1.5, 1.5]
    """

def survival_quantile(
    data: Data | Location,
    time: Column,
    event: Column | None = None,
    *,
    by: Column | Sequence[Column] | None = None,
    probs: Time | Iterable[Time] = (0.25, 0.5, 0.75),
    conf_type: Literal["plain", "log", "log-log", "logit", "arcsin"] = "log-log",
    conf_level: float = 0.95,
    entry: Column | None = None,
    weight: Column | None = None,
    event_value: object = None,
    unit: Literal["second", "minute", "hour", "day", "week", "month", "year"] = "day",
    on_invalid: Literal["raise", "drop"] = "raise",
    tolerance: float = 1e-09,
    weight_kind: Literal["frequency", "sampling"] | None = None,
    subject: Column | None = None,
) -> Data:
    """The time by which each share of the subjects has had the event.

    It is the first time at which survival falls to 1 - prob, or the midpoint of a flat that
    lies exactly there, as in R. It is null if the curve never gets that low.

    Args:
        data: A polars or pandas frame, DuckDB relation, Arrow data, Spark frame or path.
        time: The time to the event or to censoring: a number or a duration.
        event: True or 1 for an event, false or 0 for a censored row. Default: all events.
        by: Columns that form the strata, each estimated on its own.
        probs: Give the time by which each of these shares has had the event. The median is 0.5.
        conf_type: Choose the scale on which the confidence limits are computed.

            - "plain": The limits are equally far below and above the estimate, and are cut off at impossible values. Use it to match a textbook. It is poor in small samples.
            - "log": The limits are symmetric around the logarithm of the estimate, so they are never negative. Use it for a cumulative hazard, or to match R's survfit.
            - "log-log": The limits are symmetric around log(-log p), so they stay between 0 and 1. It is the usual choice for a probability p.
            - "logit": The limits are symmetric around the logarithm of the odds, so they stay between 0 and 1. Use it to treat a probability p and 1 - p alike.
            - "arcsin": The limits are symmetric around the arcsine of the estimate's square root. It is another good choice in small samples.
        conf_level: Give limits that hold the true value in this share of samples.
        entry: The time of delayed entry: the row is at risk on (entry, time].
        weight: What the row counts for: see weight_kind.
        event_value: The values of event that count as the event.
        unit: The unit in which durations are read.
        on_invalid: What to do with invalid rows.
        tolerance: Times that differ by no more than this share of their size are one time; 0 for exact.
        weight_kind: frequency: a row is that many subjects. sampling: survey, propensity or revenue weights, with robust errors. Left out, it is frequency, with a warning if a weight is fractional.
        subject: Whose row it is, where a subject has several from entry to time.

    Returns:
        The strata, then these columns.

        - prob: The share of subjects who have had the event.
        - time: The time by which that share has had it.
        - conf_low: The lower confidence limit of time.
        - conf_high: The upper confidence limit of time.

    Examples:
        >>> rows = pl.DataFrame({"t": [1, 2, 3, 4]})
        >>> survsql.survival_quantile(rows, "t", probs=[0.5, 0.6])["time"].to_list()
        [2.5, 3.0]
    """

def survival_summary(
    data: Data | Location,
    time: Column,
    event: Column | None = None,
    *,
    by: Column | Sequence[Column] | None = None,
    conf_type: Literal["plain", "log", "log-log", "logit", "arcsin"] = "log-log",
    conf_level: float = 0.95,
    entry: Column | None = None,
    weight: Column | None = None,
    event_value: object = None,
    unit: Literal["second", "minute", "hour", "day", "week", "month", "year"] = "day",
    on_invalid: Literal["raise", "drop"] = "raise",
    tolerance: float = 1e-09,
    weight_kind: Literal["frequency", "sampling"] | None = None,
    subject: Column | None = None,
) -> Data:
    """One row per stratum: counts, event rate, median survival and median follow-up.

    median_follow_up is the median with deaths and losses swapped.

    Args:
        data: A polars or pandas frame, DuckDB relation, Arrow data, Spark frame or path.
        time: The time to the event or to censoring: a number or a duration.
        event: True or 1 for an event, false or 0 for a censored row. Default: all events.
        by: Columns that form the strata, each estimated on its own.
        conf_type: Choose the scale on which the confidence limits are computed.

            - "plain": The limits are equally far below and above the estimate, and are cut off at impossible values. Use it to match a textbook. It is poor in small samples.
            - "log": The limits are symmetric around the logarithm of the estimate, so they are never negative. Use it for a cumulative hazard, or to match R's survfit.
            - "log-log": The limits are symmetric around log(-log p), so they stay between 0 and 1. It is the usual choice for a probability p.
            - "logit": The limits are symmetric around the logarithm of the odds, so they stay between 0 and 1. Use it to treat a probability p and 1 - p alike.
            - "arcsin": The limits are symmetric around the arcsine of the estimate's square root. It is another good choice in small samples.
        conf_level: Give limits that hold the true value in this share of samples.
        entry: The time of delayed entry: the row is at risk on (entry, time].
        weight: What the row counts for: see weight_kind.
        event_value: The values of event that count as the event.
        unit: The unit in which durations are read.
        on_invalid: What to do with invalid rows.
        tolerance: Times that differ by no more than this share of their size are one time; 0 for exact.
        weight_kind: frequency: a row is that many subjects. sampling: survey, propensity or revenue weights, with robust errors. Left out, it is frequency, with a warning if a weight is fractional.
        subject: Whose row it is, where a subject has several from entry to time.

    Returns:
        The strata, then these columns.

        - n: The number of subjects.
        - n_event: The number of events.
        - n_censor: The number censored.
        - time_at_risk: The time under observation, added up over all subjects.
        - event_rate: The events per unit of time at risk.
        - median: The time by which half have had the event.
        - median_low: The lower confidence limit of the median.
        - median_high: The upper confidence limit of the median.
        - median_follow_up: The time for which half would be followed, if none had the event.
        - max_time: The largest time in the stratum.

    Examples:
        >>> rows = pl.DataFrame({"t": [1, 2, 3, 4], "died": [1, 0, 1, 0]})
        >>> survsql.survival_summary(rows, "t", "died").select("event_rate", "median").row(0)
        (0.2, 3.0)
    """

def reduced_sample(
    data: Data | Location,
    time: Column,
    event: Column | None = None,
    *,
    by: Column | Sequence[Column] | None = None,
    observable: Column,
    at: Time | Iterable[Time] | None = None,
    conf_type: Literal["plain", "log", "log-log", "logit", "arcsin"] = "log-log",
    conf_level: float = 0.95,
    entry: Column | None = None,
    weight: Column | None = None,
    event_value: object = None,
    unit: Literal["second", "minute", "hour", "day", "week", "month", "year"] = "day",
    on_invalid: Literal["raise", "drop"] = "raise",
    tolerance: float = 1e-09,
    weight_kind: Literal["frequency", "sampling"] | None = None,
    subject: Column | None = None,
) -> Data:
    """The share still alive among those who could have been followed that long.

    It is unbiased even in tiny strata, but need not be monotone. Kaplan and Meier (1958),
    equations 3a and 3b.

    Args:
        data: A polars or pandas frame, DuckDB relation, Arrow data, Spark frame or path.
        time: The time to the event or to censoring: a number or a duration.
        event: True or 1 for an event, false or 0 for a censored row. Default: all events.
        by: Columns that form the strata, each estimated on its own.
        observable: The longest that the subject could have been followed.
        at: Give the results at these times.
        conf_type: Choose the scale on which the confidence limits are computed.

            - "plain": The limits are equally far below and above the estimate, and are cut off at impossible values. Use it to match a textbook. It is poor in small samples.
            - "log": The limits are symmetric around the logarithm of the estimate, so they are never negative. Use it for a cumulative hazard, or to match R's survfit.
            - "log-log": The limits are symmetric around log(-log p), so they stay between 0 and 1. It is the usual choice for a probability p.
            - "logit": The limits are symmetric around the logarithm of the odds, so they stay between 0 and 1. Use it to treat a probability p and 1 - p alike.
            - "arcsin": The limits are symmetric around the arcsine of the estimate's square root. It is another good choice in small samples.
        conf_level: Give limits that hold the true value in this share of samples.
        entry: The time of delayed entry: the row is at risk on (entry, time].
        weight: What the row counts for: see weight_kind.
        event_value: The values of event that count as the event.
        unit: The unit in which durations are read.
        on_invalid: What to do with invalid rows.
        tolerance: Times that differ by no more than this share of their size are one time; 0 for exact.
        weight_kind: frequency: a row is that many subjects. sampling: survey, propensity or revenue weights, with robust errors. Left out, it is frequency, with a warning if a weight is fractional.
        subject: Whose row it is, where a subject has several from entry to time.

    Returns:
        The strata, then these columns.

        - time: The time since the start.
        - n_observable: The number who could have been followed up to this time.
        - n_surviving: The number of those who have had no event by this time.
        - survival: The chance of having no event up to and including this time.
        - variance: The variance of survival.
        - std_error: The standard error of survival.
        - conf_low: The lower confidence limit of survival.
        - conf_high: The upper confidence limit of survival.

    Examples:
        >>> rows = pl.DataFrame({"t": [1, 1, 3], "died": [1, 1, 0], "limit": [1, 3, 3]})
        >>> survsql.reduced_sample(rows, "t", "died", observable="limit", at=[2])["survival"][0]
        0.5
    """

def reduced_sample_mean(
    data: Data | Location,
    time: Column,
    event: Column | None = None,
    *,
    by: Column | Sequence[Column] | None = None,
    observable: Column,
    tau: Time | None = None,
    conf_level: float = 0.95,
    entry: Column | None = None,
    weight: Column | None = None,
    event_value: object = None,
    unit: Literal["second", "minute", "hour", "day", "week", "month", "year"] = "day",
    on_invalid: Literal["raise", "drop"] = "raise",
    tolerance: float = 1e-09,
    weight_kind: Literal["frequency", "sampling"] | None = None,
    subject: Column | None = None,
) -> Data:
    """The area under the reduced-sample curve up to tau.

    tau defaults to the stratum's largest limit of observation, past which the mean is null.
    Kaplan and Meier (1958), equation 3c and the variance below it.

    Args:
        data: A polars or pandas frame, DuckDB relation, Arrow data, Spark frame or path.
        time: The time to the event or to censoring: a number or a duration.
        event: True or 1 for an event, false or 0 for a censored row. Default: all events.
        by: Columns that form the strata, each estimated on its own.
        observable: The longest that the subject could have been followed.
        tau: Count each subject's lifetime only up to this time.
        conf_level: Give limits that hold the true value in this share of samples.
        entry: The time of delayed entry: the row is at risk on (entry, time].
        weight: What the row counts for: see weight_kind.
        event_value: The values of event that count as the event.
        unit: The unit in which durations are read.
        on_invalid: What to do with invalid rows.
        tolerance: Times that differ by no more than this share of their size are one time; 0 for exact.
        weight_kind: frequency: a row is that many subjects. sampling: survey, propensity or revenue weights, with robust errors. Left out, it is frequency, with a warning if a weight is fractional.
        subject: Whose row it is, where a subject has several from entry to time.

    Returns:
        The strata, then these columns.

        - tau: The time up to which lifetime is counted.
        - mean: The mean lifetime up to tau.
        - variance: The variance of mean.
        - std_error: The standard error of mean.
        - conf_low: The lower confidence limit of mean.
        - conf_high: The upper confidence limit of mean.

    Examples:
        >>> rows = pl.DataFrame({"t": [1, 3], "died": [1, 0], "limit": [3, 3]})
        >>> survsql.reduced_sample_mean(rows, "t", "died", observable="limit")["mean"].to_list()
        [2.0]
    """

def smoothed_hazard(
    data: Data | Location,
    time: Column,
    event: Column | None = None,
    *,
    by: Column | Sequence[Column] | None = None,
    at: Time | Iterable[Time] | None = None,
    bandwidth: Time | None = None,
    conf_level: float = 0.95,
    entry: Column | None = None,
    weight: Column | None = None,
    event_value: object = None,
    unit: Literal["second", "minute", "hour", "day", "week", "month", "year"] = "day",
    on_invalid: Literal["raise", "drop"] = "raise",
    tolerance: float = 1e-09,
    weight_kind: Literal["frequency", "sampling"] | None = None,
    subject: Column | None = None,
) -> Data:
    """The rate of events among those still there, per unit of time, as a smooth curve.

    By default it is given at 101 times across the stratum's follow-up, with a bandwidth that
    suits the spread and number of its events. It is null where nobody is at risk.

    Args:
        data: A polars or pandas frame, DuckDB relation, Arrow data, Spark frame or path.
        time: The time to the event or to censoring: a number or a duration.
        event: True or 1 for an event, false or 0 for a censored row. Default: all events.
        by: Columns that form the strata, each estimated on its own.
        at: Give the results at these times.
        bandwidth: Smooth over this much time on each side. A larger value gives a smoother curve.
        conf_level: Give limits that hold the true value in this share of samples.
        entry: The time of delayed entry: the row is at risk on (entry, time].
        weight: What the row counts for: see weight_kind.
        event_value: The values of event that count as the event.
        unit: The unit in which durations are read.
        on_invalid: What to do with invalid rows.
        tolerance: Times that differ by no more than this share of their size are one time; 0 for exact.
        weight_kind: frequency: a row is that many subjects. sampling: survey, propensity or revenue weights, with robust errors. Left out, it is frequency, with a warning if a weight is fractional.
        subject: Whose row it is, where a subject has several from entry to time.

    Returns:
        The strata, then these columns.

        - time: The time since the start.
        - hazard: The events per unit of time, among those who are still there.
        - variance: The variance of hazard.
        - std_error: The standard error of hazard.
        - conf_low: The lower confidence limit of hazard.
        - conf_high: The upper confidence limit of hazard.

    Examples:
        >>> rows = pl.DataFrame({"t": [1, 2, 3, 4, 5], "died": [0, 1, 0, 0, 0]})
        >>> smooth = survsql.smoothed_hazard(rows, "t", "died", at=[2], bandwidth=1)
        >>> round(smooth["hazard"].item(), 3)
        0.172
    """

def standardized_survival(
    data: Data | Location,
    time: Column,
    event: Column | None = None,
    *,
    by: Column | Sequence[Column] | None = None,
    stratify: Column | Sequence[Column],
    arm: Column | None = None,
    at: Time | Iterable[Time] | None = None,
    conf_type: Literal["plain", "log", "log-log", "logit", "arcsin"] = "log-log",
    conf_level: float = 0.95,
    entry: Column | None = None,
    weight: Column | None = None,
    event_value: object = None,
    unit: Literal["second", "minute", "hour", "day", "week", "month", "year"] = "day",
    on_invalid: Literal["raise", "drop"] = "raise",
    tolerance: float = 1e-09,
    weight_kind: Literal["frequency", "sampling"] | None = None,
    subject: Column | None = None,
) -> Data:
    """The Kaplan-Meier curves of the levels of `stratify`, averaged by their sizes.

    Every arm gets the same sizes. The curve is null where that of any level is, and for an arm
    that lacks a level. Kaplan and Meier (1958), section 3.2.

    Args:
        data: A polars or pandas frame, DuckDB relation, Arrow data, Spark frame or path.
        time: The time to the event or to censoring: a number or a duration.
        event: True or 1 for an event, false or 0 for a censored row. Default: all events.
        by: Columns that form the strata, each estimated on its own.
        stratify: Compare only within the levels of these columns.
        arm: The groups to compare.
        at: Give the results at these times.
        conf_type: Choose the scale on which the confidence limits are computed.

            - "plain": The limits are equally far below and above the estimate, and are cut off at impossible values. Use it to match a textbook. It is poor in small samples.
            - "log": The limits are symmetric around the logarithm of the estimate, so they are never negative. Use it for a cumulative hazard, or to match R's survfit.
            - "log-log": The limits are symmetric around log(-log p), so they stay between 0 and 1. It is the usual choice for a probability p.
            - "logit": The limits are symmetric around the logarithm of the odds, so they stay between 0 and 1. Use it to treat a probability p and 1 - p alike.
            - "arcsin": The limits are symmetric around the arcsine of the estimate's square root. It is another good choice in small samples.
        conf_level: Give limits that hold the true value in this share of samples.
        entry: The time of delayed entry: the row is at risk on (entry, time].
        weight: What the row counts for: see weight_kind.
        event_value: The values of event that count as the event.
        unit: The unit in which durations are read.
        on_invalid: What to do with invalid rows.
        tolerance: Times that differ by no more than this share of their size are one time; 0 for exact.
        weight_kind: frequency: a row is that many subjects. sampling: survey, propensity or revenue weights, with robust errors. Left out, it is frequency, with a warning if a weight is fractional.
        subject: Whose row it is, where a subject has several from entry to time.

    Returns:
        The strata, then these columns.

        - arm: The arm, or null if no arm was given.
        - time: The time since the start.
        - survival: The chance of having no event up to and including this time.
        - variance: The variance of survival.
        - std_error: The standard error of survival.
        - conf_low: The lower confidence limit of survival.
        - conf_high: The upper confidence limit of survival.

    Examples:
        >>> rows = pl.DataFrame({"t": [1, 3, 3, 3], "site": ["x", "y", "y", "y"]})
        >>> survsql.standardized_survival(rows, "t", stratify="site", at=[2])["survival"].to_list()
        [0.75]
    """

def survival_band(
    data: Data | Location,
    time: Column,
    event: Column | None = None,
    *,
    by: Column | Sequence[Column] | None = None,
    method: Literal["equal-precision", "hall-wellner"] = "equal-precision",
    time_range: Time | Iterable[Time] | None = None,
    conf_type: Literal["plain", "log", "log-log", "logit", "arcsin"] = "log-log",
    conf_level: float = 0.95,
    entry: Column | None = None,
    weight: Column | None = None,
    event_value: object = None,
    unit: Literal["second", "minute", "hour", "day", "week", "month", "year"] = "day",
    on_invalid: Literal["raise", "drop"] = "raise",
    tolerance: float = 1e-09,
    weight_kind: Literal["frequency", "sampling"] | None = None,
    subject: Column | None = None,
) -> Data:
    """A band that covers the Kaplan-Meier curve at all times in a range jointly.

    The range defaults to the first death through the last, and leaves out times at which
    the curve is 1 or 0. A stratum with no such time keeps its rows, with a null band.
    A log-log or logit equal-precision band from time 0 reaches up to 1 until the fifth death.

    Args:
        data: A polars or pandas frame, DuckDB relation, Arrow data, Spark frame or path.
        time: The time to the event or to censoring: a number or a duration.
        event: True or 1 for an event, false or 0 for a censored row. Default: all events.
        by: Columns that form the strata, each estimated on its own.
        method: Choose how the result is computed.

            - "equal-precision": The band is the confidence interval at each time, widened by one factor. Use it when early and late times matter as much as the middle.
            - "hall-wellner": The band is narrower in the middle of the curve, and wider at its ends. Use it when the times near the median matter most.
        time_range: Make the band cover the times between these two, a start and an end.
        conf_type: Choose the scale on which the confidence limits are computed.

            - "plain": The limits are equally far below and above the estimate, and are cut off at impossible values. Use it to match a textbook. It is poor in small samples.
            - "log": The limits are symmetric around the logarithm of the estimate, so they are never negative. Use it for a cumulative hazard, or to match R's survfit.
            - "log-log": The limits are symmetric around log(-log p), so they stay between 0 and 1. It is the usual choice for a probability p.
            - "logit": The limits are symmetric around the logarithm of the odds, so they stay between 0 and 1. Use it to treat a probability p and 1 - p alike.
            - "arcsin": The limits are symmetric around the arcsine of the estimate's square root. It is another good choice in small samples.
        conf_level: Give limits that hold the true value in this share of samples.
        entry: The time of delayed entry: the row is at risk on (entry, time].
        weight: What the row counts for: see weight_kind.
        event_value: The values of event that count as the event.
        unit: The unit in which durations are read.
        on_invalid: What to do with invalid rows.
        tolerance: Times that differ by no more than this share of their size are one time; 0 for exact.
        weight_kind: frequency: a row is that many subjects. sampling: survey, propensity or revenue weights, with robust errors. Left out, it is frequency, with a warning if a weight is fractional.
        subject: Whose row it is, where a subject has several from entry to time.

    Returns:
        The strata, then these columns.

        - time: The time since the start.
        - survival: The chance of having no event up to and including this time.
        - band_low: The lower edge of the band around survival.
        - band_high: The upper edge of the band around survival.

    Examples:
        >>> rows = pl.DataFrame({"t": [1, 2, 3, 4, 5], "died": [0, 1, 0, 1, 0]})
        >>> survsql.survival_band(rows, "t", "died")["time"].to_list()
        [2.0, 3.0, 4.0]
    """

def restricted_mean(
    data: Data | Location,
    time: Column,
    event: Column | None = None,
    *,
    by: Column | Sequence[Column] | None = None,
    tau: Time | None = None,
    tail: Literal["undefined", "zero", "flat", "exponential", "weibull"] = "undefined",
    small_sample: bool = False,
    conf_level: float = 0.95,
    entry: Column | None = None,
    weight: Column | None = None,
    event_value: object = None,
    unit: Literal["second", "minute", "hour", "day", "week", "month", "year"] = "day",
    on_invalid: Literal["raise", "drop"] = "raise",
    tolerance: float = 1e-09,
    weight_kind: Literal["frequency", "sampling"] | None = None,
    subject: Column | None = None,
    tail_from: Time | None = None,
    discount: float = 0.0,
) -> Data:
    """The mean lifetime up to tau: the area under the Kaplan-Meier curve.

    tau defaults to the stratum's largest time. Where survival_at_tau is above 0, the mean
    is restricted. With a fitted tail, tau defaults to infinity. With `discount`, and times the
    revenue per unit of time, it is lifetime value. Kaplan and Meier (1958), section 2.3.

    Args:
        data: A polars or pandas frame, DuckDB relation, Arrow data, Spark frame or path.
        time: The time to the event or to censoring: a number or a duration.
        event: True or 1 for an event, false or 0 for a censored row. Default: all events.
        by: Columns that form the strata, each estimated on its own.
        tau: Count each subject's lifetime only up to this time.
        tail: Choose what to assume about survival after the end of follow-up.

            - "undefined": Nothing is assumed, and a result that needs later times is null. Use it to report only what the data show.
            - "zero": Everyone who is left has the event at the end of follow-up. Use it for a lower bound on the mean lifetime.
            - "flat": Nobody has the event after the end of follow-up. Use it with tau for an upper bound on the mean lifetime.
            - "exponential": The hazard stays at the level that it had late in follow-up. Use it to forecast when the hazard has levelled off.
            - "weibull": The hazard keeps rising or falling as it did late in follow-up. Use it to forecast when the hazard is still changing. It needs more events than exponential.
        small_sample: Correct the variance for having few events: with D events, multiply it by D / (D - 1).
        conf_level: Give limits that hold the true value in this share of samples.
        entry: The time of delayed entry: the row is at risk on (entry, time].
        weight: What the row counts for: see weight_kind.
        event_value: The values of event that count as the event.
        unit: The unit in which durations are read.
        on_invalid: What to do with invalid rows.
        tolerance: Times that differ by no more than this share of their size are one time; 0 for exact.
        weight_kind: frequency: a row is that many subjects. sampling: survey, propensity or revenue weights, with robust errors. Left out, it is frequency, with a warning if a weight is fractional.
        subject: Whose row it is, where a subject has several from entry to time.
        tail_from: Start the fitted tail at this time, and fit it only to the data after this time.
        discount: Count future time as worth less, at this interest rate per unit of time.

    Returns:
        The strata, then these columns.

        - tau: The time up to which lifetime is counted.
        - survival_at_tau: The share that has had no event by tau.
        - mean: The mean lifetime up to tau.
        - variance: The variance of mean.
        - std_error: The standard error of mean.
        - conf_low: The lower confidence limit of mean.
        - conf_high: The upper confidence limit of mean.

    Examples:
        >>> rows = pl.DataFrame({"t": [1, 2, 3, 5], "died": [1, 0, 1, 0]})
        >>> survsql.restricted_mean(rows, "t", "died", tau=4)["mean"].to_list()
        [2.875]
    """

def life_expectancy(
    data: Data | Location,
    time: Column,
    event: Column | None = None,
    *,
    by: Column | Sequence[Column] | None = None,
    at: Time | Iterable[Time] | None = None,
    tau: Time | None = None,
    tail: Literal["undefined", "zero", "flat", "exponential", "weibull"] = "undefined",
    conf_level: float = 0.95,
    entry: Column | None = None,
    weight: Column | None = None,
    event_value: object = None,
    unit: Literal["second", "minute", "hour", "day", "week", "month", "year"] = "day",
    on_invalid: Literal["raise", "drop"] = "raise",
    tolerance: float = 1e-09,
    weight_kind: Literal["frequency", "sampling"] | None = None,
    subject: Column | None = None,
    tail_from: Time | None = None,
    discount: float = 0.0,
) -> Data:
    """The mean time left, up to tau, for those who have survived beyond each time.

    By default it is given at 0 and at each distinct time below tau. Without censoring this
    is the estimator of Yang (1978).

    Args:
        data: A polars or pandas frame, DuckDB relation, Arrow data, Spark frame or path.
        time: The time to the event or to censoring: a number or a duration.
        event: True or 1 for an event, false or 0 for a censored row. Default: all events.
        by: Columns that form the strata, each estimated on its own.
        at: Give the results at these times.
        tau: Count each subject's lifetime only up to this time.
        tail: Choose what to assume about survival after the end of follow-up.

            - "undefined": Nothing is assumed, and a result that needs later times is null. Use it to report only what the data show.
            - "zero": Everyone who is left has the event at the end of follow-up. Use it for a lower bound on the mean lifetime.
            - "flat": Nobody has the event after the end of follow-up. Use it with tau for an upper bound on the mean lifetime.
            - "exponential": The hazard stays at the level that it had late in follow-up. Use it to forecast when the hazard has levelled off.
            - "weibull": The hazard keeps rising or falling as it did late in follow-up. Use it to forecast when the hazard is still changing. It needs more events than exponential.
        conf_level: Give limits that hold the true value in this share of samples.
        entry: The time of delayed entry: the row is at risk on (entry, time].
        weight: What the row counts for: see weight_kind.
        event_value: The values of event that count as the event.
        unit: The unit in which durations are read.
        on_invalid: What to do with invalid rows.
        tolerance: Times that differ by no more than this share of their size are one time; 0 for exact.
        weight_kind: frequency: a row is that many subjects. sampling: survey, propensity or revenue weights, with robust errors. Left out, it is frequency, with a warning if a weight is fractional.
        subject: Whose row it is, where a subject has several from entry to time.
        tail_from: Start the fitted tail at this time, and fit it only to the data after this time.
        discount: Count future time as worth less, at this interest rate per unit of time.

    Returns:
        The strata, then these columns.

        - time: The time since the start.
        - n_alive: The number still under observation just after this time.
        - tau: The time up to which lifetime is counted.
        - survival_at_tau: The share that has had no event by tau.
        - life_expectancy: The mean time left for those who are still there.
        - variance: The variance of life_expectancy.
        - std_error: The standard error of life_expectancy.
        - conf_low: The lower confidence limit of life_expectancy.
        - conf_high: The upper confidence limit of life_expectancy.

    Examples:
        >>> rows = pl.DataFrame({"t": [2, 3, 5, 7, 11, 13]})
        >>> survsql.life_expectancy(rows, "t", at=[4])["life_expectancy"].round(9).to_list()
        [5.0]
    """

def life_expectancy_covariance(
    data: Data | Location,
    time: Column,
    event: Column | None = None,
    *,
    by: Column | Sequence[Column] | None = None,
    at: Time | Iterable[Time],
    tau: Time | None = None,
    entry: Column | None = None,
    weight: Column | None = None,
    event_value: object = None,
    unit: Literal["second", "minute", "hour", "day", "week", "month", "year"] = "day",
    on_invalid: Literal["raise", "drop"] = "raise",
    tolerance: float = 1e-09,
    weight_kind: Literal["frequency", "sampling"] | None = None,
    subject: Column | None = None,
) -> Data:
    """The covariance of the estimated life expectancy between each pair of times.

    Without censoring this is equation 3.2 of Yang (1978).

    Args:
        data: A polars or pandas frame, DuckDB relation, Arrow data, Spark frame or path.
        time: The time to the event or to censoring: a number or a duration.
        event: True or 1 for an event, false or 0 for a censored row. Default: all events.
        by: Columns that form the strata, each estimated on its own.
        at: Give the results at these times.
        tau: Count each subject's lifetime only up to this time.
        entry: The time of delayed entry: the row is at risk on (entry, time].
        weight: What the row counts for: see weight_kind.
        event_value: The values of event that count as the event.
        unit: The unit in which durations are read.
        on_invalid: What to do with invalid rows.
        tolerance: Times that differ by no more than this share of their size are one time; 0 for exact.
        weight_kind: frequency: a row is that many subjects. sampling: survey, propensity or revenue weights, with robust errors. Left out, it is frequency, with a warning if a weight is fractional.
        subject: Whose row it is, where a subject has several from entry to time.

    Returns:
        The strata, then these columns.

        - time: The time since the start.
        - other_time: The second time of the pair.
        - covariance: The covariance of the estimates of life expectancy at the two times.

    Examples:
        >>> rows = pl.DataFrame({"t": [2, 3, 5, 7, 11, 13]})
        >>> survsql.life_expectancy_covariance(rows, "t", at=[0, 4])["covariance"].round(3)[1]
        1.667
    """

def life_expectancy_band(
    data: Data | Location,
    time: Column,
    event: Column | None = None,
    *,
    by: Column | Sequence[Column] | None = None,
    at: Time | Iterable[Time] | None = None,
    conf_level: float = 0.95,
    entry: Column | None = None,
    weight: Column | None = None,
    event_value: object = None,
    unit: Literal["second", "minute", "hour", "day", "week", "month", "year"] = "day",
    on_invalid: Literal["raise", "drop"] = "raise",
    tolerance: float = 1e-09,
    weight_kind: Literal["frequency", "sampling"] | None = None,
    subject: Column | None = None,
    tau: Time | None = None,
) -> Data:
    """A band that covers the whole life expectancy curve at once.

    Its half-width is a × std_error(e(0)) / S(x), for a the quantile of the supremum of
    Brownian motion. It covers the expectancy up to tau, by default the largest time.

    Args:
        data: A polars or pandas frame, DuckDB relation, Arrow data, Spark frame or path.
        time: The time to the event or to censoring: a number or a duration.
        event: True or 1 for an event, false or 0 for a censored row. Default: all events.
        by: Columns that form the strata, each estimated on its own.
        at: Give the results at these times.
        conf_level: Give limits that hold the true value in this share of samples.
        entry: The time of delayed entry: the row is at risk on (entry, time].
        weight: What the row counts for: see weight_kind.
        event_value: The values of event that count as the event.
        unit: The unit in which durations are read.
        on_invalid: What to do with invalid rows.
        tolerance: Times that differ by no more than this share of their size are one time; 0 for exact.
        weight_kind: frequency: a row is that many subjects. sampling: survey, propensity or revenue weights, with robust errors. Left out, it is frequency, with a warning if a weight is fractional.
        subject: Whose row it is, where a subject has several from entry to time.
        tau: Count each subject's lifetime only up to this time.

    Returns:
        The strata, then these columns.

        - time: The time since the start.
        - life_expectancy: The mean time left for those who are still there.
        - band_low: The lower edge of the band around life_expectancy.
        - band_high: The upper edge of the band around life_expectancy.

    Examples:
        >>> rows = pl.DataFrame({"t": [1, 3]})
        >>> survsql.life_expectancy_band(rows, "t", at=[0])["band_high"].round(3).to_list()
        [3.585]
    """

def total_time_on_test(
    data: Data | Location,
    time: Column,
    event: Column | None = None,
    *,
    by: Column | Sequence[Column] | None = None,
    at: Time | Iterable[Time] | None = None,
    entry: Column | None = None,
    weight: Column | None = None,
    event_value: object = None,
    unit: Literal["second", "minute", "hour", "day", "week", "month", "year"] = "day",
    on_invalid: Literal["raise", "drop"] = "raise",
    tolerance: float = 1e-09,
    weight_kind: Literal["frequency", "sampling"] | None = None,
    subject: Column | None = None,
) -> Data:
    """The number of subjects times the area under the Kaplan-Meier curve up to each time.

    scaled is its share of that at the stratum's last time. Against 1 - S, a concave curve means
    that risk rises with age. Past a final loss both are null. Yang (1978), section 1.

    Args:
        data: A polars or pandas frame, DuckDB relation, Arrow data, Spark frame or path.
        time: The time to the event or to censoring: a number or a duration.
        event: True or 1 for an event, false or 0 for a censored row. Default: all events.
        by: Columns that form the strata, each estimated on its own.
        at: Give the results at these times.
        entry: The time of delayed entry: the row is at risk on (entry, time].
        weight: What the row counts for: see weight_kind.
        event_value: The values of event that count as the event.
        unit: The unit in which durations are read.
        on_invalid: What to do with invalid rows.
        tolerance: Times that differ by no more than this share of their size are one time; 0 for exact.
        weight_kind: frequency: a row is that many subjects. sampling: survey, propensity or revenue weights, with robust errors. Left out, it is frequency, with a warning if a weight is fractional.
        subject: Whose row it is, where a subject has several from entry to time.

    Returns:
        The strata, then these columns.

        - time: The time since the start.
        - total_time: The time that all subjects together live up to this time.
        - scaled: total_time as a share of its value at the stratum's last time.

    Examples:
        >>> survsql.total_time_on_test(pl.DataFrame({"t": [1, 3]}), "t").rows()
        [(1.0, 2.0, 0.5), (3.0, 4.0, 1.0)]
    """

def predict_survival(
    data: Data | Location,
    time: Column,
    event: Column | None = None,
    *,
    by: Column | Sequence[Column] | None = None,
    horizon: Time | None = None,
    tau: Time | None = None,
    tail: Literal["undefined", "zero", "flat", "exponential", "weibull"] = "undefined",
    tail_from: Time | None = None,
    discount: float = 0.0,
    entry: Column | None = None,
    weight: Column | None = None,
    event_value: object = None,
    unit: Literal["second", "minute", "hour", "day", "week", "month", "year"] = "day",
    on_invalid: Literal["raise", "drop"] = "raise",
    tolerance: float = 1e-09,
    weight_kind: Literal["frequency", "sampling"] | None = None,
    subject: Column | None = None,
    covariates: Column | Sequence[Column] | None = None,
    penalty: float = 0.0,
) -> Data:
    """Each row with its chance of the event within the horizon, and its mean time left up to tau.

    Both come from the curve of the row's stratum, or with `covariates` from its own curve by the
    stratum's Cox model. They are null for a row that has had its event, for all but a subject's
    latest row, and where the data cannot say. event_prob needs `horizon`.

    Args:
        data: A polars or pandas frame, DuckDB relation, Arrow data, Spark frame or path.
        time: The time to the event or to censoring: a number or a duration.
        event: True or 1 for an event, false or 0 for a censored row. Default: all events.
        by: Columns that form the strata, each estimated on its own.
        horizon: Give the chance of the event within this much more time.
        tau: Count each subject's lifetime only up to this time.
        tail: Choose what to assume about survival after the end of follow-up.

            - "undefined": Nothing is assumed, and a result that needs later times is null. Use it to report only what the data show.
            - "zero": Everyone who is left has the event at the end of follow-up. Use it for a lower bound on the mean lifetime.
            - "flat": Nobody has the event after the end of follow-up. Use it with tau for an upper bound on the mean lifetime.
            - "exponential": The hazard stays at the level that it had late in follow-up. Use it to forecast when the hazard has levelled off.
            - "weibull": The hazard keeps rising or falling as it did late in follow-up. Use it to forecast when the hazard is still changing. It needs more events than exponential.
        tail_from: Start the fitted tail at this time, and fit it only to the data after this time.
        discount: Count future time as worth less, at this interest rate per unit of time.
        entry: The time of delayed entry: the row is at risk on (entry, time].
        weight: What the row counts for: see weight_kind.
        event_value: The values of event that count as the event.
        unit: The unit in which durations are read.
        on_invalid: What to do with invalid rows.
        tolerance: Times that differ by no more than this share of their size are one time; 0 for exact.
        weight_kind: frequency: a row is that many subjects. sampling: survey, propensity or revenue weights, with robust errors. Left out, it is frequency, with a warning if a weight is fractional.
        subject: Whose row it is, where a subject has several from entry to time.
        covariates: Columns that may bear on the risk: numbers, or text, booleans and enums as levels.
        penalty: Pull the coefficients toward 0 with a ridge penalty of this strength. It acts on each coefficient per standard deviation of its term.

    Returns:
        The input, then these columns.

        - event_prob: The chance of the event within the horizon, from the row's time on.
        - life_expectancy: The mean time left, from the row's time up to tau.

    Examples:
        >>> rows = pl.DataFrame({"t": [1, 2, 4], "died": [0, 1, 1]})
        >>> survsql.predict_survival(rows, "t", "died", horizon=2).row(0)
        (1, 0, 0.5, 2.0)
    """

def cox_regression(
    data: Data | Location,
    time: Column,
    event: Column | None = None,
    *,
    by: Column | Sequence[Column] | None = None,
    covariates: Column | Sequence[Column],
    stratify: Column | Sequence[Column] | None = None,
    ties: Literal["efron", "breslow"] = "efron",
    penalty: float = 0.0,
    conf_level: float = 0.95,
    entry: Column | None = None,
    weight: Column | None = None,
    event_value: object = None,
    unit: Literal["second", "minute", "hour", "day", "week", "month", "year"] = "day",
    on_invalid: Literal["raise", "drop"] = "raise",
    tolerance: float = 1e-09,
    weight_kind: Literal["frequency", "sampling"] | None = None,
    subject: Column | None = None,
) -> Data:
    """How much each covariate multiplies the hazard, with the others held equal.

    A number has one term, per unit. Text, a boolean or an enum has one for each level after the
    stratum's first. The limits are those of hazard_ratio. A small ph_p_value says that the term's
    effect changes with time. A term that is constant, collinear or infinite is null.

    Args:
        data: A polars or pandas frame, DuckDB relation, Arrow data, Spark frame or path.
        time: The time to the event or to censoring: a number or a duration.
        event: True or 1 for an event, false or 0 for a censored row. Default: all events.
        by: Columns that form the strata, each estimated on its own.
        covariates: Columns that may bear on the risk: numbers, or text, booleans and enums as levels.
        stratify: Compare only within the levels of these columns.
        ties: Choose how to count several events that have the same time.

            - "efron": The events happen one after another, in an unknown order. It is the more accurate choice, and the default of R's coxph.
            - "breslow": Each of the events is compared with everyone who was at risk at that time. Use it to match software that does so. With many ties it understates effects.
        penalty: Pull the coefficients toward 0 with a ridge penalty of this strength. It acts on each coefficient per standard deviation of its term.
        conf_level: Give limits that hold the true value in this share of samples.
        entry: The time of delayed entry: the row is at risk on (entry, time].
        weight: What the row counts for: see weight_kind.
        event_value: The values of event that count as the event.
        unit: The unit in which durations are read.
        on_invalid: What to do with invalid rows.
        tolerance: Times that differ by no more than this share of their size are one time; 0 for exact.
        weight_kind: frequency: a row is that many subjects. sampling: survey, propensity or revenue weights, with robust errors. Left out, it is frequency, with a warning if a weight is fractional.
        subject: Whose row it is, where a subject has several from entry to time.

    Returns:
        The strata, then these columns.

        - term: The covariate, or its level, as in plan=pro.
        - coefficient: The logarithm of hazard_ratio.
        - std_error: The standard error of coefficient.
        - hazard_ratio: The factor on the hazard, per unit or against the first level.
        - conf_low: The lower confidence limit of hazard_ratio.
        - conf_high: The upper confidence limit of hazard_ratio.
        - p_value: The chance of an effect this large if the term had none.
        - ph_p_value: The p-value of the test that the term's effect is constant in time.

    Examples:
        >>> rows = pl.DataFrame({"t": [1, 2, 3, 4], "plan": ["pro", "basic", "pro", "basic"]})
        >>> fitted = survsql.cox_regression(rows, "t", covariates=["plan"])
        >>> fitted["term"].item(), round(fitted["hazard_ratio"].item(), 3)
        ('plan=pro', 2.562)
    """

def cox_summary(
    data: Data | Location,
    time: Column,
    event: Column | None = None,
    *,
    by: Column | Sequence[Column] | None = None,
    covariates: Column | Sequence[Column],
    stratify: Column | Sequence[Column] | None = None,
    ties: Literal["efron", "breslow"] = "efron",
    penalty: float = 0.0,
    entry: Column | None = None,
    weight: Column | None = None,
    event_value: object = None,
    unit: Literal["second", "minute", "hour", "day", "week", "month", "year"] = "day",
    on_invalid: Literal["raise", "drop"] = "raise",
    tolerance: float = 1e-09,
    weight_kind: Literal["frequency", "sampling"] | None = None,
    subject: Column | None = None,
) -> Data:
    """Whether the covariates of a Cox model matter at all, and how well they order the events.

    statistic is the likelihood-ratio test, or with sampling weights or repeated events the robust
    score test. concordance is 0.5 for a guess and 1 for a perfect order. `ph_` tests proportional
    hazards for all terms at once. A model with an infinite coefficient gets nulls.

    Args:
        data: A polars or pandas frame, DuckDB relation, Arrow data, Spark frame or path.
        time: The time to the event or to censoring: a number or a duration.
        event: True or 1 for an event, false or 0 for a censored row. Default: all events.
        by: Columns that form the strata, each estimated on its own.
        covariates: Columns that may bear on the risk: numbers, or text, booleans and enums as levels.
        stratify: Compare only within the levels of these columns.
        ties: Choose how to count several events that have the same time.

            - "efron": The events happen one after another, in an unknown order. It is the more accurate choice, and the default of R's coxph.
            - "breslow": Each of the events is compared with everyone who was at risk at that time. Use it to match software that does so. With many ties it understates effects.
        penalty: Pull the coefficients toward 0 with a ridge penalty of this strength. It acts on each coefficient per standard deviation of its term.
        entry: The time of delayed entry: the row is at risk on (entry, time].
        weight: What the row counts for: see weight_kind.
        event_value: The values of event that count as the event.
        unit: The unit in which durations are read.
        on_invalid: What to do with invalid rows.
        tolerance: Times that differ by no more than this share of their size are one time; 0 for exact.
        weight_kind: frequency: a row is that many subjects. sampling: survey, propensity or revenue weights, with robust errors. Left out, it is frequency, with a warning if a weight is fractional.
        subject: Whose row it is, where a subject has several from entry to time.

    Returns:
        The strata, then these columns.

        - n: The number of subjects.
        - n_event: The number of events.
        - log_likelihood: The partial log-likelihood at its maximum.
        - statistic: The chi-square statistic.
        - df: The statistic's degrees of freedom.
        - p_value: The chance of a statistic this large if there were no true difference.
        - concordance: The share of pairs of subjects whose events the model puts in order.
        - ph_statistic: The chi-square statistic of the test that no effect changes in time.
        - ph_p_value: The p-value of that test. A small one says that some effect changes.

    Examples:
        >>> rows = pl.DataFrame({"t": [1, 2, 3, 4], "age": [70, 50, 60, 40]})
        >>> round(survsql.cox_summary(rows, "t", covariates=["age"])["concordance"].item(), 3)
        0.833
    """

def parametric_fit(
    data: Data | Location,
    time: Column,
    event: Column | None = None,
    *,
    by: Column | Sequence[Column] | None = None,
    distribution: Literal["weibull", "exponential", "lognormal", "loglogistic"] = "weibull",
    entry: Column | None = None,
    weight: Column | None = None,
    event_value: object = None,
    unit: Literal["second", "minute", "hour", "day", "week", "month", "year"] = "day",
    on_invalid: Literal["raise", "drop"] = "raise",
    tolerance: float = 1e-09,
    weight_kind: Literal["frequency", "sampling"] | None = None,
    subject: Column | None = None,
) -> Data:
    """The distribution of lifetimes that is most likely to have given each stratum's rows.

    log T = log(scale) + W / shape, as in R's survreg. A stratum with no maximum, such as one with
    no events, gets nulls. So does an infinite mean.

    Args:
        data: A polars or pandas frame, DuckDB relation, Arrow data, Spark frame or path.
        time: The time to the event or to censoring: a number or a duration.
        event: True or 1 for an event, false or 0 for a censored row. Default: all events.
        by: Columns that form the strata, each estimated on its own.
        distribution: Choose the family of distributions that is fitted to the lifetimes.

            - "weibull": The hazard always rises, always falls or stays the same. It is a good first choice, and the usual one for parts that wear out.
            - "exponential": The hazard is the same at every age. Use it with very few events, or when some events are at time 0.
            - "lognormal": The logarithm of the lifetime is normal. Use it when the hazard first rises and then falls.
            - "loglogistic": The hazard falls, or first rises and then falls. Use it when some lifetimes are far longer than the rest. Its mean can be infinite.
        entry: The time of delayed entry: the row is at risk on (entry, time].
        weight: What the row counts for: see weight_kind.
        event_value: The values of event that count as the event.
        unit: The unit in which durations are read.
        on_invalid: What to do with invalid rows.
        tolerance: Times that differ by no more than this share of their size are one time; 0 for exact.
        weight_kind: frequency: a row is that many subjects. sampling: survey, propensity or revenue weights, with robust errors. Left out, it is frequency, with a warning if a weight is fractional.
        subject: Whose row it is, where a subject has several from entry to time.

    Returns:
        The strata, then these columns.

        - scale: The scale of the distribution, in units of time.
        - scale_std_error: The standard error of scale.
        - shape: The shape. For a Weibull, above 1 means that risk rises with age.
        - shape_std_error: The standard error of shape.
        - log_likelihood: The log-likelihood at its maximum.
        - aic: Akaike's criterion. Among fits to the same rows, lower is better.
        - median: The median lifetime of the fitted distribution.
        - mean: The mean lifetime of the fitted distribution.

    Examples:
        >>> rows = pl.DataFrame({"t": [1, 2, 3, 6], "died": [1, 0, 1, 0]})
        >>> fitted = survsql.parametric_fit(rows, "t", "died", distribution="exponential")
        >>> round(fitted["mean"].item(), 9)
        6.0
    """

def parametric_survival(
    data: Data | Location,
    time: Column,
    event: Column | None = None,
    *,
    by: Column | Sequence[Column] | None = None,
    distribution: Literal["weibull", "exponential", "lognormal", "loglogistic"] = "weibull",
    at: Time | Iterable[Time] | None = None,
    conf_level: float = 0.95,
    entry: Column | None = None,
    weight: Column | None = None,
    event_value: object = None,
    unit: Literal["second", "minute", "hour", "day", "week", "month", "year"] = "day",
    on_invalid: Literal["raise", "drop"] = "raise",
    tolerance: float = 1e-09,
    weight_kind: Literal["frequency", "sampling"] | None = None,
    subject: Column | None = None,
) -> Data:
    """The chance to survive beyond each time, by a fitted distribution.

    By default it is given at each distinct time. Past the data it is only as good as the family.

    Args:
        data: A polars or pandas frame, DuckDB relation, Arrow data, Spark frame or path.
        time: The time to the event or to censoring: a number or a duration.
        event: True or 1 for an event, false or 0 for a censored row. Default: all events.
        by: Columns that form the strata, each estimated on its own.
        distribution: Choose the family of distributions that is fitted to the lifetimes.

            - "weibull": The hazard always rises, always falls or stays the same. It is a good first choice, and the usual one for parts that wear out.
            - "exponential": The hazard is the same at every age. Use it with very few events, or when some events are at time 0.
            - "lognormal": The logarithm of the lifetime is normal. Use it when the hazard first rises and then falls.
            - "loglogistic": The hazard falls, or first rises and then falls. Use it when some lifetimes are far longer than the rest. Its mean can be infinite.
        at: Give the results at these times.
        conf_level: Give limits that hold the true value in this share of samples.
        entry: The time of delayed entry: the row is at risk on (entry, time].
        weight: What the row counts for: see weight_kind.
        event_value: The values of event that count as the event.
        unit: The unit in which durations are read.
        on_invalid: What to do with invalid rows.
        tolerance: Times that differ by no more than this share of their size are one time; 0 for exact.
        weight_kind: frequency: a row is that many subjects. sampling: survey, propensity or revenue weights, with robust errors. Left out, it is frequency, with a warning if a weight is fractional.
        subject: Whose row it is, where a subject has several from entry to time.

    Returns:
        The strata, then these columns.

        - time: The time since the start.
        - survival: The chance of having no event up to and including this time.
        - variance: The variance of survival.
        - std_error: The standard error of survival.
        - conf_low: The lower confidence limit of survival.
        - conf_high: The upper confidence limit of survival.

    Examples:
        >>> rows = pl.DataFrame({"t": [1, 2, 3, 6], "died": [1, 0, 1, 0]})
        >>> survsql.parametric_survival(rows, "t", "died", at=[0])["survival"].to_list()
        [1.0]
    """

def parametric_quantile(
    data: Data | Location,
    time: Column,
    event: Column | None = None,
    *,
    by: Column | Sequence[Column] | None = None,
    distribution: Literal["weibull", "exponential", "lognormal", "loglogistic"] = "weibull",
    probs: Time | Iterable[Time] = (0.25, 0.5, 0.75),
    conf_level: float = 0.95,
    entry: Column | None = None,
    weight: Column | None = None,
    event_value: object = None,
    unit: Literal["second", "minute", "hour", "day", "week", "month", "year"] = "day",
    on_invalid: Literal["raise", "drop"] = "raise",
    tolerance: float = 1e-09,
    weight_kind: Literal["frequency", "sampling"] | None = None,
    subject: Column | None = None,
) -> Data:
    """The time by which each share of the subjects has had the event, by a fitted distribution.

    Args:
        data: A polars or pandas frame, DuckDB relation, Arrow data, Spark frame or path.
        time: The time to the event or to censoring: a number or a duration.
        event: True or 1 for an event, false or 0 for a censored row. Default: all events.
        by: Columns that form the strata, each estimated on its own.
        distribution: Choose the family of distributions that is fitted to the lifetimes.

            - "weibull": The hazard always rises, always falls or stays the same. It is a good first choice, and the usual one for parts that wear out.
            - "exponential": The hazard is the same at every age. Use it with very few events, or when some events are at time 0.
            - "lognormal": The logarithm of the lifetime is normal. Use it when the hazard first rises and then falls.
            - "loglogistic": The hazard falls, or first rises and then falls. Use it when some lifetimes are far longer than the rest. Its mean can be infinite.
        probs: Give the time by which each of these shares has had the event. The median is 0.5.
        conf_level: Give limits that hold the true value in this share of samples.
        entry: The time of delayed entry: the row is at risk on (entry, time].
        weight: What the row counts for: see weight_kind.
        event_value: The values of event that count as the event.
        unit: The unit in which durations are read.
        on_invalid: What to do with invalid rows.
        tolerance: Times that differ by no more than this share of their size are one time; 0 for exact.
        weight_kind: frequency: a row is that many subjects. sampling: survey, propensity or revenue weights, with robust errors. Left out, it is frequency, with a warning if a weight is fractional.
        subject: Whose row it is, where a subject has several from entry to time.

    Returns:
        The strata, then these columns.

        - prob: The share of subjects who have had the event.
        - time: The time by which that share has had it.
        - conf_low: The lower confidence limit of time.
        - conf_high: The upper confidence limit of time.

    Examples:
        >>> rows = pl.DataFrame({"t": [1, 2, 3, 6], "died": [1, 0, 1, 0]})
        >>> survsql.parametric_quantile(rows, "t", "died", probs=[0.5])["time"].round(1).to_list()
        [4.1]
    """

def cohort_retention(
    data: Data | Location,
    start: Column,
    end: Column,
    *,
    by: Column | Sequence[Column] | None = None,
    as_of: date | str,
    period: Literal["day", "week", "month", "quarter", "year"] = "month",
    no_end: object = None,
    conf_level: float = 0.95,
    weight: Column | None = None,
    on_invalid: Literal["raise", "drop"] = "raise",
    weight_kind: Literal["frequency", "sampling"] | None = None,
) -> Data:
    """The share of each calendar cohort that is still there after each whole period.

    A subject is retained at period k if it has no end on or before its k-th anniversary. A cohort
    has a row for k only once all its members have had theirs. The limits are Wilson's.

    Args:
        data: A polars or pandas frame, DuckDB relation, Arrow data, Spark frame or path.
        start: The dates or timestamps at which subjects start.
        end: The dates or timestamps at which they have the event; null if one has not.
        by: Columns that form the strata, each estimated on its own.
        as_of: Observation ends on this date, and whatever happens later is ignored.
        period: Choose the calendar period that makes a cohort. Age is counted in the same periods.

            - "day": Each day is a cohort. Use it to follow the first days after the start.
            - "week": Each week, from Monday to Sunday, is a cohort. Use it when most of the change comes within a few months.
            - "month": Each calendar month is a cohort. Use it for monthly subscriptions.
            - "quarter": Each calendar quarter is a cohort. Use it when months have few subjects.
            - "year": Each calendar year is a cohort. Use it for yearly contracts.
        no_end: Read this end date, or these end dates, as "has not ended".
        conf_level: Give limits that hold the true value in this share of samples.
        weight: What the row counts for: see weight_kind.
        on_invalid: What to do with invalid rows.
        weight_kind: frequency: a row is that many subjects. sampling: survey, propensity or revenue weights, with robust errors. Left out, it is frequency, with a warning if a weight is fractional.

    Returns:
        The strata, then these columns.

        - cohort: The first day of the period in which the members started.
        - period: The number of whole periods since each member started.
        - n: The number of members.
        - n_retained: The number of members who are still there.
        - retention: The share of the members who are still there.
        - conf_low: The lower confidence limit of retention.
        - conf_high: The upper confidence limit of retention.

    Examples:
        >>> rows = pl.DataFrame({"from": [date(2025, 1, 9)] * 2, "to": [date(2025, 2, 3), None]})
        >>> survsql.cohort_retention(rows, "from", "to", as_of="2025-03-01")["retention"].to_list()
        [1.0, 0.5]
    """

def life_table(
    data: Data | Location,
    time: Column,
    event: Column | None = None,
    *,
    by: Column | Sequence[Column] | None = None,
    breaks: Time | Iterable[Time] | None = None,
    width: Time | None = None,
    method: Literal[
        "actuarial",
        "censor-last",
        "censor-first",
        "joint-risk",
        "constant-hazard",
        "mean-age",
        "mean-age-geometric",
    ] = "actuarial",
    closed: Literal["left", "right"] = "left",
    conf_type: Literal["plain", "log", "log-log", "logit", "arcsin"] = "log-log",
    conf_level: float = 0.95,
    entry: Column | None = None,
    weight: Column | None = None,
    event_value: object = None,
    unit: Literal["second", "minute", "hour", "day", "week", "month", "year"] = "day",
    on_invalid: Literal["raise", "drop"] = "raise",
    tolerance: float = 1e-09,
    weight_kind: Literal["frequency", "sampling"] | None = None,
    subject: Column | None = None,
) -> Data:
    """Survival, hazard and life expectancy by interval, from rows or from counts.

    survival is at the interval's end; median_residual and life_expectancy are at its start.
    The last break may be infinite. Kaplan and Meier (1958), section 4, and Sawyer (2005).

    Args:
        data: A polars or pandas frame, DuckDB relation, Arrow data, Spark frame or path.
        time: The time to the event or to censoring: a number or a duration.
        event: True or 1 for an event, false or 0 for a censored row. Default: all events.
        by: Columns that form the strata, each estimated on its own.
        breaks: Cut time into intervals at these edges, which must increase.
        width: Cut time into intervals of this width, from 0. Give this or breaks, but not both.
        method: Choose how the result is computed.

            - "actuarial": A censored subject is at risk for half of its last interval. It is the usual choice when censoring is spread over each interval.
            - "censor-last": A censored subject is at risk for all of its last interval. Use it when censoring happens at the ends of the intervals.
            - "censor-first": A censored subject is not at risk in its last interval. Use it when censoring happens at the starts of the intervals.
            - "joint-risk": Events and censoring each have a constant rate within an interval. Use it when you know only how many of each there were, and not their exact times.
            - "constant-hazard": The hazard in an interval is its events divided by its time at risk. Use it when you know the exact times, or have delayed entry.
            - "mean-age": The actuarial half is corrected by the mean times of the events and of the censoring. Use it when one of them tends to come earlier in an interval.
            - "mean-age-geometric": The same mean times weight a geometric mean of censor-first and censor-last. Use it as a check on mean-age, to which it is usually close.
        closed: Choose the interval for a time that falls exactly on an edge.

            - "left": The time belongs to the interval that starts there. Use it when times are rounded down, as with age in whole years.
            - "right": The time belongs to the interval that ends there. Use it when times are rounded up, so that 1 means during the first period.
        conf_type: Choose the scale on which the confidence limits are computed.

            - "plain": The limits are equally far below and above the estimate, and are cut off at impossible values. Use it to match a textbook. It is poor in small samples.
            - "log": The limits are symmetric around the logarithm of the estimate, so they are never negative. Use it for a cumulative hazard, or to match R's survfit.
            - "log-log": The limits are symmetric around log(-log p), so they stay between 0 and 1. It is the usual choice for a probability p.
            - "logit": The limits are symmetric around the logarithm of the odds, so they stay between 0 and 1. Use it to treat a probability p and 1 - p alike.
            - "arcsin": The limits are symmetric around the arcsine of the estimate's square root. It is another good choice in small samples.
        conf_level: Give limits that hold the true value in this share of samples.
        entry: The time of delayed entry: the row is at risk on (entry, time].
        weight: What the row counts for: see weight_kind.
        event_value: The values of event that count as the event.
        unit: The unit in which durations are read.
        on_invalid: What to do with invalid rows.
        tolerance: Times that differ by no more than this share of their size are one time; 0 for exact.
        weight_kind: frequency: a row is that many subjects. sampling: survey, propensity or revenue weights, with robust errors. Left out, it is frequency, with a warning if a weight is fractional.
        subject: Whose row it is, where a subject has several from entry to time.

    Returns:
        The strata, then these columns.

        - interval_start: The time at which the interval starts.
        - interval_end: The time at which the interval ends.
        - n_risk: The number at risk at the interval's start.
        - n_event: The events in the interval.
        - n_censor: The number censored in the interval.
        - n_effective: The number at risk, less an allowance for those who are censored.
        - event_prob: The chance of an event in the interval, for those who reach it.
        - event_prob_std_error: The standard error of event_prob.
        - survival_start: The chance of having no event before the interval's start.
        - survival: The chance of having no event by the interval's end.
        - variance: The variance of survival.
        - std_error: The standard error of survival.
        - conf_low: The lower confidence limit of survival.
        - conf_high: The upper confidence limit of survival.
        - density: The share of all subjects who have the event here, per unit of time.
        - density_std_error: The standard error of density.
        - hazard: The events per unit of time, among those who are still there.
        - hazard_std_error: The standard error of hazard.
        - median_residual: The median time left at the interval's start.
        - life_expectancy: The mean time left at the interval's start, up to the last break.
        - grouping_ratio: A guide to the bias from grouping. Above 1, the interval is too wide.

    Examples:
        >>> counts = pl.DataFrame({"year": [0, 0, 1], "died": [1, 0, 0], "n": [3, 4, 7]})
        >>> survsql.life_table(counts, "year", "died", weight="n", width=1)["survival"].to_list()
        [0.75, 0.75]
    """

def grouped_life_expectancy(
    data: Data | Location,
    time: Column,
    event: Column | None = None,
    *,
    by: Column | Sequence[Column] | None = None,
    breaks: Time | Iterable[Time] | None = None,
    width: Time | None = None,
    method: Literal[
        "actuarial",
        "censor-last",
        "censor-first",
        "joint-risk",
        "constant-hazard",
        "mean-age",
        "mean-age-geometric",
    ] = "actuarial",
    closed: Literal["left", "right"] = "left",
    conf_level: float = 0.95,
    entry: Column | None = None,
    weight: Column | None = None,
    event_value: object = None,
    unit: Literal["second", "minute", "hour", "day", "week", "month", "year"] = "day",
    on_invalid: Literal["raise", "drop"] = "raise",
    tolerance: float = 1e-09,
    weight_kind: Literal["frequency", "sampling"] | None = None,
    subject: Column | None = None,
) -> Data:
    """A life table's life expectancy at each interval's start, with its variance.

    It counts time up to tau, the last finite break. Kaplan and Meier (1958), section 2.3.

    Args:
        data: A polars or pandas frame, DuckDB relation, Arrow data, Spark frame or path.
        time: The time to the event or to censoring: a number or a duration.
        event: True or 1 for an event, false or 0 for a censored row. Default: all events.
        by: Columns that form the strata, each estimated on its own.
        breaks: Cut time into intervals at these edges, which must increase.
        width: Cut time into intervals of this width, from 0. Give this or breaks, but not both.
        method: Choose how the result is computed.

            - "actuarial": A censored subject is at risk for half of its last interval. It is the usual choice when censoring is spread over each interval.
            - "censor-last": A censored subject is at risk for all of its last interval. Use it when censoring happens at the ends of the intervals.
            - "censor-first": A censored subject is not at risk in its last interval. Use it when censoring happens at the starts of the intervals.
            - "joint-risk": Events and censoring each have a constant rate within an interval. Use it when you know only how many of each there were, and not their exact times.
            - "constant-hazard": The hazard in an interval is its events divided by its time at risk. Use it when you know the exact times, or have delayed entry.
            - "mean-age": The actuarial half is corrected by the mean times of the events and of the censoring. Use it when one of them tends to come earlier in an interval.
            - "mean-age-geometric": The same mean times weight a geometric mean of censor-first and censor-last. Use it as a check on mean-age, to which it is usually close.
        closed: Choose the interval for a time that falls exactly on an edge.

            - "left": The time belongs to the interval that starts there. Use it when times are rounded down, as with age in whole years.
            - "right": The time belongs to the interval that ends there. Use it when times are rounded up, so that 1 means during the first period.
        conf_level: Give limits that hold the true value in this share of samples.
        entry: The time of delayed entry: the row is at risk on (entry, time].
        weight: What the row counts for: see weight_kind.
        event_value: The values of event that count as the event.
        unit: The unit in which durations are read.
        on_invalid: What to do with invalid rows.
        tolerance: Times that differ by no more than this share of their size are one time; 0 for exact.
        weight_kind: frequency: a row is that many subjects. sampling: survey, propensity or revenue weights, with robust errors. Left out, it is frequency, with a warning if a weight is fractional.
        subject: Whose row it is, where a subject has several from entry to time.

    Returns:
        The strata, then these columns.

        - interval_start: The time at which the interval starts.
        - tau: The time up to which lifetime is counted.
        - survival_at_tau: The share that has had no event by tau.
        - life_expectancy: The mean time left for those who are still there.
        - variance: The variance of life_expectancy.
        - std_error: The standard error of life_expectancy.
        - conf_low: The lower confidence limit of life_expectancy.
        - conf_high: The upper confidence limit of life_expectancy.

    Examples:
        >>> rows = pl.DataFrame({"t": [0.5, 1.5]})
        >>> survsql.grouped_life_expectancy(rows, "t", width=1)["life_expectancy"].to_list()
        [1.0, 0.5]
    """

def period_life_table(
    data: Data | Location,
    age: Column,
    deaths: Column,
    exposure: Column,
    *,
    by: Column | Sequence[Column] | None = None,
    infant_fraction: float = 0.1,
    conf_level: float = 0.95,
    unit: Literal["second", "minute", "hour", "day", "week", "month", "year"] = "day",
    on_invalid: Literal["raise", "drop"] = "raise",
    tolerance: float = 1e-09,
) -> Data:
    """Life expectancy at each age, if the death rates of one period were to hold for life.

    Rows are added up by age. A band ends where the next begins, and the last is open.
    survival_start and person_years are per person at the first age.

    Args:
        data: A polars or pandas frame, DuckDB relation, Arrow data, Spark frame or path.
        age: The age at which the row's band starts.
        deaths: The deaths in that band.
        exposure: The time lived in that band, such as the mid-year population.
        by: Columns that form the strata, each estimated on its own.
        infant_fraction: Those who die between the ages 0 and 1 live this share of that year, on average.
        conf_level: Give limits that hold the true value in this share of samples.
        unit: The unit in which durations are read.
        on_invalid: What to do with invalid rows.
        tolerance: Times that differ by no more than this share of their size are one time; 0 for exact.

    Returns:
        The strata, then these columns.

        - age: The age at which the band starts.
        - age_end: The age at which the band ends. For the last band it is infinite.
        - deaths: The deaths in the band.
        - exposure: The time lived in the band.
        - rate: The deaths per unit of time lived.
        - event_prob: The chance of dying in the band, for those who reach it.
        - survival_start: The chance of reaching the band, from the first age.
        - person_years: The time lived in the band, per person at the first age.
        - life_expectancy: The mean time left for those who are still there.
        - variance: The variance of life_expectancy.
        - std_error: The standard error of life_expectancy.
        - conf_low: The lower confidence limit of life_expectancy.
        - conf_high: The upper confidence limit of life_expectancy.

    Examples:
        >>> rows = pl.DataFrame({"age": [0, 50], "died": [0, 4], "people": [900, 100]})
        >>> survsql.period_life_table(rows, "age", "died", "people")["life_expectancy"].to_list()
        [75.0, 25.0]
    """

def event_rate(
    data: Data | Location,
    time: Column,
    event: Column | None = None,
    *,
    by: Column | Sequence[Column] | None = None,
    breaks: Time | Iterable[Time] | None = None,
    width: Time | None = None,
    per: float = 1.0,
    method: Literal["exposure", "joint-risk"] = "exposure",
    closed: Literal["left", "right"] = "left",
    conf_level: float = 0.95,
    entry: Column | None = None,
    weight: Column | None = None,
    event_value: object = None,
    unit: Literal["second", "minute", "hour", "day", "week", "month", "year"] = "day",
    on_invalid: Literal["raise", "drop"] = "raise",
    tolerance: float = 1e-09,
    weight_kind: Literal["frequency", "sampling"] | None = None,
    subject: Column | None = None,
) -> Data:
    """Events per unit of time at risk, with exact Poisson limits; by default in one interval.

    `joint-risk` needs only the counts in each interval, and gives the exposure that they imply.
    With the event reversed it is the rate of loss. Sawyer (2005), equation 7.

    Args:
        data: A polars or pandas frame, DuckDB relation, Arrow data, Spark frame or path.
        time: The time to the event or to censoring: a number or a duration.
        event: True or 1 for an event, false or 0 for a censored row. Default: all events.
        by: Columns that form the strata, each estimated on its own.
        breaks: Cut time into intervals at these edges, which must increase.
        width: Cut time into intervals of this width, from 0. Give this or breaks, but not both.
        per: Give the rate as events per this much time at risk.
        method: Choose how the result is computed.

            - "exposure": The rate is the events divided by the time at risk. Use it when you know the exact times.
            - "joint-risk": Events and censoring each have a constant rate within an interval. Use it when you know only how many of each there were, and not their exact times.
        closed: Choose the interval for a time that falls exactly on an edge.

            - "left": The time belongs to the interval that starts there. Use it when times are rounded down, as with age in whole years.
            - "right": The time belongs to the interval that ends there. Use it when times are rounded up, so that 1 means during the first period.
        conf_level: Give limits that hold the true value in this share of samples.
        entry: The time of delayed entry: the row is at risk on (entry, time].
        weight: What the row counts for: see weight_kind.
        event_value: The values of event that count as the event.
        unit: The unit in which durations are read.
        on_invalid: What to do with invalid rows.
        tolerance: Times that differ by no more than this share of their size are one time; 0 for exact.
        weight_kind: frequency: a row is that many subjects. sampling: survey, propensity or revenue weights, with robust errors. Left out, it is frequency, with a warning if a weight is fractional.
        subject: Whose row it is, where a subject has several from entry to time.

    Returns:
        The strata, then these columns.

        - interval_start: The time at which the interval starts.
        - interval_end: The time at which the interval ends.
        - n_event: The events in the interval.
        - exposure: The time at risk in the interval, added up over all subjects.
        - rate: The events in as much time at risk as per says.
        - conf_low: The lower confidence limit of rate.
        - conf_high: The upper confidence limit of rate.

    Examples:
        >>> rows = pl.DataFrame({"t": [1, 2, 3, 4], "died": [1, 0, 1, 0]})
        >>> survsql.event_rate(rows, "t", "died", per=100)["rate"].to_list()
        [20.0]
    """
