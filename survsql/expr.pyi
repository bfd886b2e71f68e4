# Written by `make generated` from the estimators' declarations. Do not edit.
from collections.abc import Iterable, Sequence
from datetime import date, timedelta
from typing import Literal, TypeAlias

import polars as pl

Column: TypeAlias = str | pl.Expr
Time: TypeAlias = float | timedelta

def compare_survival(
    time: Column,
    event: Column | None = None,
    *,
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
) -> pl.Expr:
    """Each arm's survival minus the reference's, with intervals that hold at all times jointly.

    Gives a list of structs per group. See `survsql.compare_survival`.
    """

def cumulative_incidence(
    time: Column,
    event: Column | None = None,
    *,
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
) -> pl.Expr:
    """The chance of having left for each cause by each time, when causes compete.

    Gives a list of structs per group. See `survsql.cumulative_incidence`.
    """

def gray_test(
    time: Column,
    event: Column | None = None,
    *,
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
) -> pl.Expr:
    """For each cause, a chi-square test that all arms have the same cumulative incidence.

    Gives a list of structs per group. See `survsql.gray_test`.
    """

def logrank_test(
    time: Column,
    event: Column | None = None,
    *,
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
) -> pl.Expr:
    """A chi-square test that all arms have the same hazard.

    Gives a struct per group. See `survsql.logrank_test`.
    """

def pairwise_logrank(
    time: Column,
    event: Column | None = None,
    *,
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
) -> pl.Expr:
    """A log-rank test of each pair of arms, with p-values adjusted within the stratum.

    Gives a list of structs per group. See `survsql.pairwise_logrank`.
    """

def compare_restricted_mean(
    time: Column,
    event: Column | None = None,
    *,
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
) -> pl.Expr:
    """Each arm's mean lifetime up to tau against the reference's, as a difference and a ratio.

    Gives a list of structs per group. See `survsql.compare_restricted_mean`.
    """

def risk_set(
    time: Column,
    event: Column | None = None,
    *,
    at: Time | Iterable[Time] | None = None,
    entry: Column | None = None,
    weight: Column | None = None,
    event_value: object = None,
    unit: Literal["second", "minute", "hour", "day", "week", "month", "year"] = "day",
    on_invalid: Literal["raise", "drop"] = "raise",
    tolerance: float = 1e-09,
    weight_kind: Literal["frequency", "sampling"] | None = None,
    subject: Column | None = None,
) -> pl.Expr:
    """The numbers at risk, dying and lost at each distinct time.

    Gives a list of structs per group. See `survsql.risk_set`.
    """

def kaplan_meier(
    time: Column,
    event: Column | None = None,
    *,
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
) -> pl.Expr:
    """The chance to survive beyond each time, by the product-limit estimate.

    Gives a list of structs per group. See `survsql.kaplan_meier`.
    """

def nelson_aalen(
    time: Column,
    event: Column | None = None,
    *,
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
) -> pl.Expr:
    """The cumulative hazard: the sum of deaths over number at risk, up to each time.

    Gives a list of structs per group. See `survsql.nelson_aalen`.
    """

def nelson_aalen_survival(
    time: Column,
    event: Column | None = None,
    *,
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
) -> pl.Expr:
    """Survival as exp(-H), from the Nelson-Aalen cumulative hazard H.

    Gives a list of structs per group. See `survsql.nelson_aalen_survival`.
    """

def survival_covariance(
    time: Column,
    event: Column | None = None,
    *,
    at: Time | Iterable[Time],
    entry: Column | None = None,
    weight: Column | None = None,
    event_value: object = None,
    unit: Literal["second", "minute", "hour", "day", "week", "month", "year"] = "day",
    on_invalid: Literal["raise", "drop"] = "raise",
    tolerance: float = 1e-09,
    weight_kind: Literal["frequency", "sampling"] | None = None,
    subject: Column | None = None,
) -> pl.Expr:
    """The covariance of the Kaplan-Meier estimate between each pair of times.

    Gives a list of structs per group. See `survsql.survival_covariance`.
    """

def effective_sample_size(
    time: Column,
    event: Column | None = None,
    *,
    at: Time | Iterable[Time] | None = None,
    entry: Column | None = None,
    weight: Column | None = None,
    event_value: object = None,
    unit: Literal["second", "minute", "hour", "day", "week", "month", "year"] = "day",
    on_invalid: Literal["raise", "drop"] = "raise",
    tolerance: float = 1e-09,
    weight_kind: Literal["frequency", "sampling"] | None = None,
    subject: Column | None = None,
) -> pl.Expr:
    """How many subjects, with no losses, would estimate survival as precisely.

    Gives a list of structs per group. See `survsql.effective_sample_size`.
    """

def redistributed_mass(
    time: Column,
    event: Column | None = None,
    *,
    entry: Column | None = None,
    weight: Column | None = None,
    event_value: object = None,
    unit: Literal["second", "minute", "hour", "day", "week", "month", "year"] = "day",
    on_invalid: Literal["raise", "drop"] = "raise",
    tolerance: float = 1e-09,
    weight_kind: Literal["frequency", "sampling"] | None = None,
    subject: Column | None = None,
) -> pl.Expr:
    """The probability on each death time once losses pass theirs on to later subjects.

    Gives a list of structs per group. See `survsql.redistributed_mass`.
    """

def redistributed_weights(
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
) -> pl.Expr:
    """Each row with its weight once losses have passed theirs on to later subjects: 0 for a loss.

    Gives a number per row. See `survsql.redistributed_weights`.
    """

def survival_quantile(
    time: Column,
    event: Column | None = None,
    *,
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
) -> pl.Expr:
    """The time by which each share of the subjects has had the event.

    Gives a list of structs per group. See `survsql.survival_quantile`.
    """

def survival_summary(
    time: Column,
    event: Column | None = None,
    *,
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
) -> pl.Expr:
    """One row per stratum: counts, event rate, median survival and median follow-up.

    Gives a struct per group. See `survsql.survival_summary`.
    """

def reduced_sample(
    time: Column,
    event: Column | None = None,
    *,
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
) -> pl.Expr:
    """The share still alive among those who could have been followed that long.

    Gives a list of structs per group. See `survsql.reduced_sample`.
    """

def reduced_sample_mean(
    time: Column,
    event: Column | None = None,
    *,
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
) -> pl.Expr:
    """The area under the reduced-sample curve up to tau.

    Gives a struct per group. See `survsql.reduced_sample_mean`.
    """

def smoothed_hazard(
    time: Column,
    event: Column | None = None,
    *,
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
) -> pl.Expr:
    """The rate of events among those still there, per unit of time, as a smooth curve.

    Gives a list of structs per group. See `survsql.smoothed_hazard`.
    """

def standardized_survival(
    time: Column,
    event: Column | None = None,
    *,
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
) -> pl.Expr:
    """The Kaplan-Meier curves of the levels of `stratify`, averaged by their sizes.

    Gives a list of structs per group. See `survsql.standardized_survival`.
    """

def survival_band(
    time: Column,
    event: Column | None = None,
    *,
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
) -> pl.Expr:
    """A band that covers the Kaplan-Meier curve at all times in a range jointly.

    Gives a list of structs per group. See `survsql.survival_band`.
    """

def restricted_mean(
    time: Column,
    event: Column | None = None,
    *,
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
) -> pl.Expr:
    """The mean lifetime up to tau: the area under the Kaplan-Meier curve.

    Gives a struct per group. See `survsql.restricted_mean`.
    """

def life_expectancy(
    time: Column,
    event: Column | None = None,
    *,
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
) -> pl.Expr:
    """The mean time left, up to tau, for those who have survived beyond each time.

    Gives a list of structs per group. See `survsql.life_expectancy`.
    """

def life_expectancy_covariance(
    time: Column,
    event: Column | None = None,
    *,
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
) -> pl.Expr:
    """The covariance of the estimated life expectancy between each pair of times.

    Gives a list of structs per group. See `survsql.life_expectancy_covariance`.
    """

def life_expectancy_band(
    time: Column,
    event: Column | None = None,
    *,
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
) -> pl.Expr:
    """A band that covers the whole life expectancy curve at once.

    Gives a list of structs per group. See `survsql.life_expectancy_band`.
    """

def total_time_on_test(
    time: Column,
    event: Column | None = None,
    *,
    at: Time | Iterable[Time] | None = None,
    entry: Column | None = None,
    weight: Column | None = None,
    event_value: object = None,
    unit: Literal["second", "minute", "hour", "day", "week", "month", "year"] = "day",
    on_invalid: Literal["raise", "drop"] = "raise",
    tolerance: float = 1e-09,
    weight_kind: Literal["frequency", "sampling"] | None = None,
    subject: Column | None = None,
) -> pl.Expr:
    """The number of subjects times the area under the Kaplan-Meier curve up to each time.

    Gives a list of structs per group. See `survsql.total_time_on_test`.
    """

def predict_survival(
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
) -> pl.Expr:
    """Each row with its chance of the event within the horizon, and its mean time left up to tau.

    Gives a struct per row. See `survsql.predict_survival`.
    """

def cox_regression(
    time: Column,
    event: Column | None = None,
    *,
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
) -> pl.Expr:
    """How much each covariate multiplies the hazard, with the others held equal.

    Gives a list of structs per group. See `survsql.cox_regression`.
    """

def cox_summary(
    time: Column,
    event: Column | None = None,
    *,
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
) -> pl.Expr:
    """Whether the covariates of a Cox model matter at all, and how well they order the events.

    Gives a struct per group. See `survsql.cox_summary`.
    """

def parametric_fit(
    time: Column,
    event: Column | None = None,
    *,
    distribution: Literal["weibull", "exponential", "lognormal", "loglogistic"] = "weibull",
    entry: Column | None = None,
    weight: Column | None = None,
    event_value: object = None,
    unit: Literal["second", "minute", "hour", "day", "week", "month", "year"] = "day",
    on_invalid: Literal["raise", "drop"] = "raise",
    tolerance: float = 1e-09,
    weight_kind: Literal["frequency", "sampling"] | None = None,
    subject: Column | None = None,
) -> pl.Expr:
    """The distribution of lifetimes that is most likely to have given each stratum's rows.

    Gives a struct per group. See `survsql.parametric_fit`.
    """

def parametric_survival(
    time: Column,
    event: Column | None = None,
    *,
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
) -> pl.Expr:
    """The chance to survive beyond each time, by a fitted distribution.

    Gives a list of structs per group. See `survsql.parametric_survival`.
    """

def parametric_quantile(
    time: Column,
    event: Column | None = None,
    *,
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
) -> pl.Expr:
    """The time by which each share of the subjects has had the event, by a fitted distribution.

    Gives a list of structs per group. See `survsql.parametric_quantile`.
    """

def cohort_retention(
    start: Column,
    end: Column,
    *,
    as_of: date | str,
    period: Literal["day", "week", "month", "quarter", "year"] = "month",
    no_end: object = None,
    conf_level: float = 0.95,
    weight: Column | None = None,
    on_invalid: Literal["raise", "drop"] = "raise",
    weight_kind: Literal["frequency", "sampling"] | None = None,
) -> pl.Expr:
    """The share of each calendar cohort that is still there after each whole period.

    Gives a list of structs per group. See `survsql.cohort_retention`.
    """

def life_table(
    time: Column,
    event: Column | None = None,
    *,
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
) -> pl.Expr:
    """Survival, hazard and life expectancy by interval, from rows or from counts.

    Gives a list of structs per group. See `survsql.life_table`.
    """

def grouped_life_expectancy(
    time: Column,
    event: Column | None = None,
    *,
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
) -> pl.Expr:
    """A life table's life expectancy at each interval's start, with its variance.

    Gives a list of structs per group. See `survsql.grouped_life_expectancy`.
    """

def period_life_table(
    age: Column,
    deaths: Column,
    exposure: Column,
    *,
    infant_fraction: float = 0.1,
    conf_level: float = 0.95,
    unit: Literal["second", "minute", "hour", "day", "week", "month", "year"] = "day",
    on_invalid: Literal["raise", "drop"] = "raise",
    tolerance: float = 1e-09,
) -> pl.Expr:
    """Life expectancy at each age, if the death rates of one period were to hold for life.

    Gives a list of structs per group. See `survsql.period_life_table`.
    """

def event_rate(
    time: Column,
    event: Column | None = None,
    *,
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
) -> pl.Expr:
    """Events per unit of time at risk, with exact Poisson limits; by default in one interval.

    Gives a list of structs per group. See `survsql.event_rate`.
    """
