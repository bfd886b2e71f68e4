"""Fitted distributions agree with R's survreg, and under delayed entry with SciPy's optimiser."""

import numpy as np
import polars as pl
import pytest
from scipy import optimize, stats

import survsql
from tests.estimators.test_against_r import from_r
from tests.support import assert_close, assert_printed
from tests.tables import TEN, generated

FAMILIES = {
    "exponential": lambda scale, _: stats.expon(scale=scale),
    "weibull": lambda scale, shape: stats.weibull_min(shape, scale=scale),
    "lognormal": lambda scale, shape: stats.lognorm(1 / shape, scale=scale),
    "loglogistic": lambda scale, shape: stats.fisk(shape, scale=scale),
}
WEIGHTS = {"plain": {}, "counts": {"weight": "count"}}
WEIGHTS["shares"] = {"weight": "share", "weight_kind": "sampling"}
every_family = pytest.mark.parametrize("family", FAMILIES)


@every_family
@pytest.mark.parametrize("design", WEIGHTS)
def test_agreement_with_survreg(family, design):
    given = {"time": "time", "event": "event", "distribution": family, **WEIGHTS[design]}
    rows, expected = from_r("rows"), from_r("parametric", design).filter(distribution=family)
    tenth = survsql.parametric_quantile(rows, **given, probs=[0.1])
    ours = survsql.parametric_fit(rows, **given).with_columns(
        tenth=tenth["time"],
        tenth_low=tenth["conf_low"],
        survival=survsql.parametric_survival(rows, **given, at=[6])["survival"],
    )
    for name in expected.columns[2:]:
        assert_close(ours[name], expected[name], 1e-7)


def test_the_ten_patients():
    fitted = survsql.parametric_fit(TEN, "t", "e").select("scale", "shape", "log_likelihood")
    assert_printed(fitted.row(0), "18.42546 2.414671 -22.44617")


@every_family
def test_delayed_entry_beside_a_general_optimiser(family):
    rows = generated(300, whole=False)
    t, e, start, w = (rows[name].to_numpy() for name in ("t", "e", "start", "w"))

    def loss(logs):
        lifetime = FAMILIES[family](*np.exp(logs))
        return -w @ (np.where(e, lifetime.logpdf(t), lifetime.logsf(t)) - lifetime.logsf(start))

    best = optimize.minimize(
        loss, [2, 0.3], method="Nelder-Mead", options={"xatol": 1e-9, "fatol": 1e-12}
    )
    lifetime = FAMILIES[family](*np.exp(best.x))
    ours = survsql.parametric_fit(rows, "t", "e", entry="start", weight="w", distribution=family)
    expected = -best.fun, lifetime.median(), lifetime.mean()
    assert_close(ours.select("log_likelihood", "median", "mean").row(0), expected, 1e-6)


@pytest.mark.parametrize("family", list(FAMILIES)[1:])
@pytest.mark.parametrize(("scale", "shape"), [(1e-9, 0.2), (1e12, 60), (80, 12)])
@pytest.mark.filterwarnings("ignore:The fitted loglogistic distribution has no finite mean")
def test_extreme_parameters_with_heavy_censoring(family, scale, shape):
    lifetime = FAMILIES[family](scale, shape)
    life, limit = lifetime.ppf((np.arange(20_000) + 0.5) / 20_000), lifetime.ppf(0.05)
    rows = pl.DataFrame({"t": np.minimum(life, limit), "e": life <= limit})
    fitted = survsql.parametric_fit(rows, "t", "e", distribution=family)
    assert fitted["shape"].item() == pytest.approx(shape, rel=0.01)


@every_family
def test_a_stratum_that_cannot_be_fitted_leaves_the_others_alone(family):
    odd = pl.DataFrame({"g": [1, 1, 2, 2, 3], "t": [1.0, 2, 1, 2, 0], "e": [0, 0, 0, 1, 0]})
    rows = pl.concat([TEN.select(g=0, t="t", e="e"), odd], how="vertical_relaxed")
    with pytest.warns(survsql.SurvsqlWarning, match="Some strata have no events"):
        fits = survsql.parametric_fit(rows, "t", "e", by="g", distribution=family)
    assert fits[0, 1:].equals(survsql.parametric_fit(TEN, "t", "e", distribution=family))
    assert fits["scale"].is_null().to_list() == [False, True, family != "exponential", True]


def test_an_event_at_time_zero():
    rows = pl.DataFrame({"t": [0, 1, 2]})
    assert survsql.parametric_fit(rows, "t", distribution="exponential")["mean"][
        0
    ] == pytest.approx(1)
    with pytest.raises(survsql.SurvsqlError, match="time 0, where the weibull distribution has no"):
        survsql.parametric_fit(rows, "t")


@pytest.mark.parametrize("name", ["parametric_fit", "parametric_survival", "parametric_quantile"])
def test_a_likelihood_with_no_maximum_is_explained(name):
    rows = pl.DataFrame({"t": [1, 2, 2], "e": [0, 1, 1]})
    with pytest.warns(survsql.SurvsqlWarning, match="no maximum.*exponential") as caught:
        result = getattr(survsql, name)(rows, "t", "e")
    assert len(caught) == 1
    assert result[:, -1].is_null().all()


def test_an_infinite_mean_is_explained():
    rows = pl.DataFrame({"t": 10.0 ** np.arange(-3, 4)})
    with pytest.warns(survsql.SurvsqlWarning, match="no finite mean.*median"):
        fitted = survsql.parametric_fit(rows, "t", distribution="loglogistic")
    assert fitted["median", "mean"].row(0) == (pytest.approx(1), None)
