"""Errors by cluster agree with R (tests/reference/clusters.R), and with a jackknife of clusters."""

from datetime import date
from functools import cache

import numpy as np
import polars as pl
import pytest
from scipy import stats

import survsql
from tests.api.every_surface import SURFACES, aggregate, eager, relation, table_macro
from tests.declared import NOT_ROBUST, OF_TIMES, usual_arguments
from tests.estimators.test_against_r import from_r
from tests.estimators.test_robust import AT, DESIGNS, SAMPLING, WITH_ENTRY, WITHOUT_ENTRY
from tests.support import assert_close, assert_same_table, ignoring_warnings
from tests.tables import generated

ROWS = from_r("covariates").with_columns(clinic=pl.int_range(pl.len()) % 30)
GIVEN = {"time": "time", "event": "event", "cluster": "clinic"}
IN_R = {
    "plain": {},
    "entry+count": {"entry": "entry", "weight": "count"},
    "entry+share": {"entry": "entry", "weight": "share", "weight_kind": "sampling"},
}
REFUSING = (*NOT_ROBUST, "standardized_survival")


def in_r(design, name):
    return from_r("clusters").filter(design=design, name=name)["value"]


@pytest.mark.parametrize("surface", [eager, relation, table_macro])
@pytest.mark.parametrize("design", IN_R)
def test_clusters_as_r(con, design, surface):
    model = {"covariates": ["age", "plan"], "stratify": "site"}
    for name, function, options, column in [
        ("survival", "kaplan_meier", {"at": [2, 5, 9]}, "std_error"),
        ("hazard", "nelson_aalen", {"at": [2, 5, 9]}, "std_error"),
        ("cox", "cox_regression", model, "std_error"),
        ("cox test", "cox_summary", model, "statistic"),
        ("logrank", "logrank_test", {"arm": "plan", "stratify": "site"}, "statistic"),
        ("ratio", "compare_hazard", {"arm": "plan"}, "conf_low"),
    ]:
        table = surface(con, function, ROWS, **GIVEN, **IN_R[design], **options)
        assert_close(table[column], in_r(design, name), 1e-7)


def test_the_error_of_concordance_as_r():
    found = survsql.prediction_accuracy(ROWS, **GIVEN, score="age")
    assert_close(found["concordance_std_error"], in_r("plain", "concordance"), 1e-7)


def test_a_parametric_fit_as_r():
    median = survsql.parametric_quantile(ROWS, **GIVEN, probs=[0.5])
    assert_close(median["conf_low"], in_r("plain", "weibull"), 1e-7)


@pytest.mark.sampled
@pytest.mark.parametrize("surface", SURFACES)
def test_clusters_of_text_on_every_surface(con, surface):
    rows = ROWS.with_columns(pl.format("clinic {}", "clinic").alias("clinic"))
    curve = surface(con, "kaplan_meier", rows, **GIVEN, at=[2, 5, 9])
    assert_close(curve["std_error"], in_r("plain", "survival"))


def influences(name, rows, column, **given):
    """Return the derivatives of the estimates in a factor on each cluster's weights, a row each."""
    clusters, step = rows["clinic"].unique().sort().rename("moved").to_frame(), 1e-5

    def estimates(factor):
        scale = pl.when(pl.col("clinic") == pl.col("moved")).then(factor).otherwise(1)
        copies = clusters.join(rows, how="cross").with_columns(pl.col("w") * scale)
        table = getattr(survsql, name)(copies, by="moved", **SAMPLING, **given)
        return table.select(column).to_numpy().reshape(len(clusters), -1)

    return (estimates(1 + step) - estimates(1 - step)) / (2 * step)


def in_clinics(design):
    rows, given = DESIGNS[design]
    return rows.with_columns(clinic=pl.col("id") % 11), given


@pytest.mark.sampled
@pytest.mark.parametrize(
    ("design", "name", "options", "estimate", "variance"),
    [(design, *case) for design in DESIGNS for case in WITH_ENTRY]
    + [("one row each", *case) for case in WITHOUT_ENTRY if case[0] not in REFUSING],
)
@ignoring_warnings
def test_the_variance_is_the_sum_of_squared_influences(design, name, options, estimate, variance):
    rows, columns = in_clinics(design)
    table = getattr(survsql, name)(rows, **SAMPLING, **columns | options, cluster="clinic")
    actual = table.select(variance).to_series().to_numpy()
    expected = (influences(name, rows, estimate, **columns | options) ** 2).sum(axis=0)
    defined = ~np.isnan(actual)
    assert defined.mean() > 0.7
    assert_close(actual[defined], expected[defined], 1e-6)


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize(
    ("name", "curve", "column"),
    [
        ("survival_covariance", "kaplan_meier", "survival"),
        ("life_expectancy_covariance", "life_expectancy", "life_expectancy"),
    ],
)
@ignoring_warnings
def test_covariances(design, name, curve, column):
    rows, given = in_clinics(design)
    moved = influences(curve, rows, column, at=AT, **given)
    table = getattr(survsql, name)(rows, at=AT, **SAMPLING, **given, cluster="clinic")
    assert_close(table["covariance"], (moved.T @ moved).ravel(), 1e-6)


def with_clinics(n=400):
    rows = generated(n, strata=2).with_row_index("id")
    return rows.with_columns(clinic=pl.col("id") % 23, count=pl.col("w").round())


def every_estimator(test):
    names = [n for n, each in OF_TIMES.items() if "cluster" in each.roles and n not in REFUSING]
    return ignoring_warnings(pytest.mark.parametrize("name", names)(test))


@every_estimator
def test_a_weight_is_that_many_subjects_in_one_cluster(name):
    rows = with_clinics()
    given = usual_arguments(OF_TIMES[name], entry=True) | {"cluster": "clinic"}
    copies = rows[np.repeat(np.arange(len(rows)), rows["count"].cast(pl.Int64))]
    function = getattr(survsql, name)
    weighted = function(rows, **given, weight="count", by="g")
    assert_same_table(weighted, function(copies, **given, by="g"), 1e-6)
    alone = function(rows.filter(g=1), **given, weight="count")  # Strata share no cluster.
    assert_same_table(weighted.filter(g=1).drop("g"), alone, 1e-6)


@every_estimator
def test_clusters_of_one_row_give_the_errors_of_sampling(name):
    given = usual_arguments(OF_TIMES[name], weight=True, entry=True) | {"weight_kind": "sampling"}
    rows, function = with_clinics(), getattr(survsql, name)
    assert_same_table(function(rows, **given, cluster="id"), function(rows, **given), 1e-6)


@pytest.mark.sampled(one_in=4)
@pytest.mark.parametrize("surface", [relation, table_macro, aggregate])
@pytest.mark.parametrize("more", [{}, {"subject": "id", "weight": "count"}])
@every_estimator
def test_duckdb_agrees(con, name, more, surface):
    given = usual_arguments(OF_TIMES[name], entry=bool(more)) | {"cluster": "clinic", **more}
    found, expected = (way(con, name, with_clinics(), **given, by="g") for way in (surface, eager))
    assert_same_table(found, expected, 1e-6)


def test_a_step_keeps_the_cluster(con):
    began = pl.lit(date(2024, 1, 1))
    ended = began + pl.duration(days="time")
    rows = ROWS.select("clinic", began=began, ended=ended, days="time")
    step = survsql.steps.durations("began", "ended", as_of="2024-01-20")
    expected = survsql.kaplan_meier(rows, "days", cluster="clinic")
    for surface in (eager, relation):
        found = surface(con, "kaplan_meier", rows, time=step, cluster="clinic")
        assert_same_table(found, expected)


def test_the_limits_of_a_rate_are_those_of_its_robust_variance():
    rate = ROWS["event"].sum() / ROWS["time"].sum()
    residuals = ROWS.group_by("clinic").agg(
        residual=(pl.col("event") - rate * pl.col("time")).sum()
    )
    step = (residuals["residual"] ** 2).sum() / ROWS["time"].sum() ** 2 / rate
    low = stats.gamma.ppf(0.025, rate / step, scale=step)
    assert_close(survsql.event_rate(ROWS, **GIVEN)["conf_low"], [low])


def test_counts_and_estimates_do_not_change():
    plain = survsql.kaplan_meier(ROWS, "time", "event")[:, :5]
    assert_same_table(survsql.kaplan_meier(ROWS, **GIVEN)[:, :5], plain)
    assert survsql.survival_summary(ROWS, **GIVEN)["n"].item() == len(ROWS)


@pytest.mark.parametrize("name", REFUSING)
def test_what_has_no_robust_form_refuses_clusters(name):
    with pytest.raises(survsql.SurvsqlError, match="robust by cluster"):
        getattr(survsql, name)(with_clinics(), **usual_arguments(OF_TIMES[name]), cluster="clinic")


@pytest.mark.parametrize("surface", [eager, table_macro, aggregate])
def test_bad_clusters_are_refused(con, surface):
    unknown = ROWS.with_columns(pl.col("clinic").replace(3, None))
    with pytest.raises(Exception, match=r"cluster.* is null"):
        surface(con, "kaplan_meier", unknown, **GIVEN)
    rows, given = DESIGNS["histories"]
    with pytest.raises(Exception, match="changes within the subject"):
        surface(con, "kaplan_meier", rows, **given, cluster="arm")


def test_few_clusters_are_warned_of():
    with pytest.warns(survsql.SurvsqlWarning, match="fewer than 10 clusters in a stratum"):
        survsql.kaplan_meier(ROWS, **GIVEN | {"cluster": "site"})
    with pytest.warns(survsql.SurvsqlWarning, match="fewer than 5 clusters in an arm"):
        survsql.logrank_test(ROWS, **GIVEN, arm=pl.col("clinic") < 3)


def test_plain_sql_refuses_clusters():
    with pytest.raises(survsql.SurvsqlError, match="cluster has no plain SQL form"):
        survsql.to_sql("kaplan_meier", "rows", dialect="duckdb", **GIVEN)


@cache
def with_frailty():
    """Return 600 trials of 60 clinics. A clinic's 8 patients share an arm and a gamma frailty."""
    random, clinic = np.random.default_rng(1989), np.arange(600 * 60 * 8) // 8
    life = random.exponential(1 / random.gamma(1, 1, 600 * 60)[clinic])
    limit = random.uniform(0, 6, len(life))
    columns = {"time": np.minimum(life, limit), "event": life < limit, "clinic": clinic}
    return pl.DataFrame(columns | {"trial": clinic // 60, "arm": clinic % 2})


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "options", "truth"),
    [
        ("kaplan_meier", {"at": 1}, 0.5),  # The frailty makes survival 1 / (1 + t).
        ("nelson_aalen", {"at": 1}, np.log(2)),
        ("restricted_mean", {"tau": 2}, np.log(3)),
        ("cumulative_incidence", {"at": 1}, 0.5),
        ("parametric_survival", {"at": 1, "distribution": "loglogistic"}, 0.5),
        ("compare_restricted_mean", {"arm": "arm", "tau": 2}, 0),
        ("compare_hazard", {"arm": "arm"}, 1),
        ("logrank_test", {"arm": "arm"}, None),
    ],
)
def test_coverage_and_size_with_a_shared_frailty(name, options, truth):
    def share_right(cluster):
        given = GIVEN | options | {"cluster": cluster}
        table = getattr(survsql, name)(with_frailty(), **given, by="trial")
        if truth is None:
            return (table["p_value"] > 0.05).mean()
        return ((table["conf_low"] < truth) & (table["conf_high"] > truth)).mean()

    assert share_right("clinic") == pytest.approx(0.945, abs=0.025)
    assert share_right(None) < 0.85
