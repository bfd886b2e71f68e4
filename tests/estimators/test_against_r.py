"""Results agree with R's survival package to 1e-9. tests/reference/generate.R wrote its figures."""

import polars as pl
import pytest

import survsql
from tests.support import ROOT, assert_close

WHOLE = ["plain", "entry", "counts+entry"]
EVERY = [*WHOLE, "shares", "shares+entry"]


def from_r(name, design=None):
    table = pl.read_csv(ROOT / "tests" / "reference" / f"{name}.csv", infer_schema_length=None)
    return table if design is None else table.filter(design=design)


def ours(name, design, event="event", groups=("x", "y"), **options):
    weight = "count" if "counts" in design else "share" if "shares" in design else None
    entry = "entry" if "entry" in design else None
    rows = from_r("rows").filter(pl.col("group").is_in(groups))
    function = getattr(survsql, name)
    return function(rows, "time", event, by="group", weight=weight, entry=entry, **options)


def assert_columns(actual, expected, *names):
    for name in names:
        assert_close(actual[name], expected[name])


@pytest.mark.parametrize("design", EVERY)
def test_kaplan_meier(design):
    counts = ("time", "n_risk", "n_event", "n_censor")
    estimates = ("survival", "std_error", "conf_low", "conf_high")
    assert_columns(ours("kaplan_meier", design), from_r("curves", design), *counts, *estimates)


@pytest.mark.parametrize("design", ["plain", "entry", "shares", "shares+entry"])
def test_robust_variance(design):
    curve = ours("kaplan_meier", design, variance_method="robust")
    assert_close(curve["std_error"], from_r("curves", design)["robust_std_error"])


@pytest.mark.parametrize("conf_type", ["plain", "log", "log-log", "logit", "arcsin"])
def test_confidence_limits(conf_type):
    curve = ours("kaplan_meier", "shares+entry", groups=["x"], conf_type=conf_type, conf_level=0.9)
    assert_columns(curve, from_r("limits").filter(conf_type=conf_type), "conf_low", "conf_high")


@pytest.mark.parametrize("design", EVERY)
def test_nelson_aalen(design):
    expected = from_r("curves", design)
    hazard, curve = ours("nelson_aalen", design), ours("nelson_aalen_survival", design)
    assert_close(hazard["cum_hazard"], expected["cum_hazard"])
    assert_close(hazard["std_error"], expected["hazard_std_error"])
    assert_close(curve["survival"], expected["breslow"])
    assert_close(curve["conf_low"], expected["breslow_low"])


@pytest.mark.parametrize("design", WHOLE)
def test_fleming_harrington_ties(design):
    hazard = ours("nelson_aalen", design, groups=["x"], ties="fleming-harrington")
    assert_columns(hazard, from_r("tied_hazard", design), "cum_hazard", "std_error")


@pytest.mark.parametrize("design", EVERY)
def test_quantiles(design):
    expected = from_r("quantiles", design)
    assert_columns(ours("survival_quantile", design), expected, "time", "conf_low", "conf_high")


@pytest.mark.parametrize("design", EVERY)
def test_restricted_mean_and_life_expectancy(design):
    expected = from_r("means", design)
    assert_columns(ours("restricted_mean", design, tau=9.25), expected, "mean", "std_error")
    left = ours("life_expectancy", design, at=[3], tau=9.25)
    assert_close(left["life_expectancy"], expected["life_expectancy"])
    assert_close(left["std_error"], expected["expectancy_std_error"])


@pytest.mark.parametrize("design", WHOLE)
def test_cumulative_incidence(design):
    curves = ours("cumulative_incidence", design, event="cause")
    expected = from_r("incidence", design)
    assert curves["cause"].cast(pl.Int64).to_list() == expected["cause"].to_list()
    assert_columns(curves, expected, "time", "incidence", "std_error")
    risen = expected["incidence"] > 0  # At an incidence of 0, R gives no limits and we give [0, 0].
    assert_columns(curves.filter(risen), expected.filter(risen), "conf_low", "conf_high")


@pytest.mark.parametrize("design", ["plain", "counts"])
def test_logrank(design):
    expected = from_r("logrank", design)
    rho = {"weighting": "fleming-harrington", "rho": 1.5}
    for column, options in {
        "logrank": {},
        "rho": rho,
        "stratified": {"stratify": "site"},
        "stratified_rho": {"stratify": "site", **rho},
    }.items():
        tests = ours("logrank_test", design, arm="arm", **options)
        assert_close(tests["statistic"], expected[column])
        assert tests["df"].to_list() == [2, 2]
    pairs = ours("pairwise_logrank", design, arm="arm")
    assert_close(pairs["statistic"], expected.select("b_a", "c_a", "c_b").to_numpy().ravel())


@pytest.mark.parametrize("design", ["entry", "counts+entry"])
def test_logrank_with_delayed_entry(design):
    expected = from_r("logrank_entry", design)
    assert_close(ours("logrank_test", design, arm="arm")["statistic"], expected["logrank"])
    stratified = ours("logrank_test", design, arm="arm", stratify="site")
    assert_close(stratified["statistic"], expected["stratified"])


@pytest.mark.parametrize(
    ("r_method", "method", "conf_type"),
    [
        ("epband", "equal-precision", "plain"),
        ("logep", "equal-precision", "log-log"),
        ("hall-wellner", "hall-wellner", "plain"),
        ("loghall", "hall-wellner", "log-log"),
    ],
)
def test_bands_to_the_precision_of_the_tables_in_km_ci(r_method, method, conf_type):
    band = ours("survival_band", "plain", method=method, conf_type=conf_type, time_range=[2, 9])
    expected = from_r("bands").filter(method=r_method).with_columns(pl.col("time").cast(float))
    assert band["time"].to_list() == expected["time"].to_list()
    for limit in ("band_low", "band_high"):
        assert band[limit].to_list() == pytest.approx(expected[limit].clip(0, 1), abs=1e-3)
