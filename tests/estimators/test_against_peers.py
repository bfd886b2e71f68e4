"""Results agree with lifelines and statsmodels, on the real data sets that they ship."""

from pathlib import Path

import numpy as np
import pytest

import survsql
from tests.optional import needs
from tests.support import assert_close

lifelines = needs("lifelines")
datasets = needs("lifelines.datasets")
statistics = needs("lifelines.statistics")
survfunc = needs("statsmodels.duration.survfunc")


@pytest.fixture(
    params=[
        ("load_rossi", "week", "arrest", "fin"),
        ("load_gbsg2", "time", "cens", "tgrade"),
        ("load_larynx", "time", "death", "Stage_IV"),
    ],
    ids=lambda case: case[0],
)
def study(request):
    load, *columns = request.param
    return getattr(datasets, load)()[columns].set_axis(["t", "e", "g"], axis=1)


def test_curves_match_lifelines(study):
    curves = survsql.kaplan_meier(study, "t", "e", by="g")
    hazards = survsql.nelson_aalen(study, "t", "e", by="g", ties="fleming-harrington")
    for group, rows in study.groupby("g"):
        curve = curves[(curves.g == group) & (curves.survival > 0)]
        fitted = lifelines.KaplanMeierFitter().fit(rows.t, rows.e)
        assert_close(curve.survival, fitted.survival_function_.loc[curve.time].iloc[:, 0])
        assert_close(curve.conf_low, fitted.confidence_interval_.loc[curve.time].iloc[:, 0])
        assert_close(curve.conf_high, fitted.confidence_interval_.loc[curve.time].iloc[:, 1])
        hazard = hazards[hazards.g == group]
        fitted = lifelines.NelsonAalenFitter().fit(rows.t, rows.e)
        assert_close(hazard.cum_hazard, fitted.cumulative_hazard_.loc[hazard.time].iloc[:, 0])


def test_delayed_entry_matches_lifelines():
    rows = datasets.load_multicenter_aids_cohort_study()
    curve = survsql.kaplan_meier(rows, "T", "D", entry="W")
    fitted = lifelines.KaplanMeierFitter().fit(rows["T"], rows["D"], entry=rows["W"])
    assert_close(curve.survival, fitted.survival_function_.loc[curve.time].iloc[:, 0])


def test_heart_transplants_match_statsmodels():
    rows = needs("statsmodels.datasets.heart").load_pandas().data
    curve = survsql.kaplan_meier(rows, "survival", "censors").query("n_event > 0")
    fitted = survfunc.SurvfuncRight(rows["survival"], rows["censors"])
    assert_close(curve.survival, fitted.surv_prob)
    assert_close(curve.std_error, fitted.surv_prob_se)


def test_incidence_after_bone_marrow_transplants_matches_statsmodels():
    path = Path(survfunc.__file__).parent / "tests" / "results" / "bmt.csv"
    rows = needs("pandas").read_csv(path).assign(cause=lambda d: d.Status * (1 + d.index % 2))
    curves = survsql.cumulative_incidence(rows, "T", "cause")
    fitted = survfunc.CumIncidenceRight(rows["T"], rows.cause)
    assert_close(curves.incidence, np.concatenate(fitted.cinc))


@pytest.mark.parametrize(
    ("options", "theirs"),
    [
        ({}, {}),
        ({"weighting": "gehan"}, {"weightings": "wilcoxon"}),
        ({"weighting": "tarone-ware"}, {"weightings": "tarone-ware"}),
        ({"weighting": "peto"}, {"weightings": "peto"}),
        (
            {"weighting": "fleming-harrington", "rho": 0.5, "gamma": 2},
            {"weightings": "fleming-harrington", "p": 0.5, "q": 2},
        ),
    ],
)
def test_weighted_logrank_matches_lifelines(study, options, theirs):
    test = survsql.logrank_test(study, "t", "e", arm="g", **options)
    expected = statistics.multivariate_logrank_test(study.t, study.g, study.e, **theirs)
    assert_close(test.statistic, [expected.test_statistic])
    assert_close(test.p_value, [expected.p_value])


@pytest.mark.parametrize(
    ("adjust", "theirs"), [("holm", "holm"), ("bonferroni", "bonferroni"), ("bh", "fdr_bh")]
)
def test_adjusted_p_values_match_statsmodels(adjust, theirs):
    rows = datasets.load_gbsg2().assign(decade=lambda d: d.age // 10)
    pairs = survsql.pairwise_logrank(rows, "time", "cens", arm="decade", by="horTh", adjust=adjust)
    assert pairs.p_adjusted.count() == pairs.p_value.count() > 20
    for _, family in pairs.dropna().groupby("horTh"):
        expected = needs("statsmodels.stats.multitest").multipletests(family.p_value, method=theirs)
        assert_close(family.p_adjusted, expected[1])
