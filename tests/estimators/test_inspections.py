"""Distributions that are fitted to events found at inspections agree with R, and cover."""

import numpy as np
import polars as pl
import pytest
from scipy import stats

import survsql
from tests.estimators.likelihoods import best_fit, coverage
from tests.estimators.test_against_r import from_r
from tests.support import assert_close, assert_same_table

DESIGNS = {"plain": {}, "counts": {"weight": "count"}, "clusters": {"cluster": "site"}}
ROWS = from_r("inspected").rename({"time": "t", "event": "e"})


def weibull(logs):
    lifetime = stats.weibull_min(np.exp(logs[1]), scale=np.exp(logs[0]))
    return lifetime.sf, lifetime.pdf


@pytest.mark.parametrize("family", ["exponential", "weibull", "lognormal", "loglogistic"])
@pytest.mark.parametrize("design", DESIGNS)
def test_agreement_with_survreg(family, design):
    given = {"time": "t", "event": "e", "after": "after", "distribution": family, **DESIGNS[design]}
    expected = from_r("parametric_intervals", design).filter(distribution=family)
    tenth = survsql.parametric_quantile(ROWS, **given, probs=[0.1])
    ours = survsql.parametric_fit(ROWS, **given).with_columns(
        tenth=tenth["time"],
        tenth_low=tenth["conf_low"],
        survival=survsql.parametric_survival(ROWS, **given, at=[6])["survival"],
    )
    for name in expected.columns[2:]:
        assert_close(ours[name], expected[name], 1e-7)


def test_an_interval_starts_no_sooner_than_its_entry():
    rows = ROWS.with_columns(start=pl.col("t") * (pl.col("site") % 4) / 4)
    assert (rows["after"] < rows["start"]).any()
    given = {"after": "after", "entry": "start", "weight": "count"}
    logs, covariance, value = best_fit(rows, weibull, [2.5, 0.5], **given)
    ours = survsql.parametric_fit(rows, "t", "e", **given)
    assert_close(ours["scale", "shape", "log_likelihood"].row(0), [*np.exp(logs), value], 1e-6)
    assert_close(ours["shape_std_error"], [np.exp(logs[1]) * covariance[1, 1] ** 0.5], 1e-4)


@pytest.mark.parametrize(
    "after",
    [pl.lit(None, pl.Float64), pl.col("t") * (1 + 1e-12), pl.when(e=0).then(pl.col("t") / 2)],
    ids=["null", "at the time", "only where censored"],
)
def test_what_leaves_the_times_exact(after):
    ours = survsql.parametric_fit(ROWS.with_columns(after=after), "t", "e", after="after")
    assert_same_table(ours, survsql.parametric_fit(ROWS, "t", "e"))


def test_a_very_narrow_interval_has_its_width_times_the_density():
    ours = survsql.parametric_fit(ROWS, "t", "e", after=pl.col("t") - 1e-7)
    exact = survsql.parametric_fit(ROWS, "t", "e")
    assert_close(ours["shape"], exact["shape"], 1e-7)
    expected = exact["log_likelihood"] + ROWS["e"].sum() * np.log(1e-7)
    assert_close(ours["log_likelihood"], expected, 1e-7)


def test_an_interval_that_ends_absurdly_late_is_a_censored_row():
    late = pl.DataFrame({"after": [9.0], "t": [1e200], "e": [1]})
    open_ended, censored = (
        pl.concat([ROWS["after", "t", "e"], each])
        for each in (late, late.with_columns(t=9.0, e=pl.lit(0, pl.Int64)))
    )
    fits = (survsql.parametric_fit(x, "t", "e", after="after") for x in (open_ended, censored))
    assert_same_table(*fits, 1e-7)


def test_one_inspection_gives_a_rate_and_no_shape():
    once = pl.DataFrame({"after": 0.0, "t": 6.0, "e": [1] * 3 + [0] * 7})
    rate = survsql.parametric_fit(once, "t", "e", after="after", distribution="exponential")
    assert_close(rate["scale"], [-6 / np.log(0.7)])
    rows = pl.concat([once.with_columns(g=1), ROWS["after", "t", "e"].with_columns(g=0)])
    with pytest.warns(survsql.SurvsqlWarning, match="no maximum.*too few distinct times"):
        fits = survsql.parametric_fit(rows, "t", "e", after="after", by="g")
    assert fits[1, 1:].null_count().row(0) == (1,) * 8
    assert_same_table(fits[0, 1:], survsql.parametric_fit(ROWS, "t", "e", after="after"))


@pytest.mark.parametrize("family", ["weibull", "lognormal", "loglogistic"])
@pytest.mark.parametrize(
    "intervals",
    [[(0, 5), (0, 7), (0, 9)], [(2, 6), (4, 8), (5, 7)], [(0, 6), (6, 12), (6, 12)]],
    ids=["all left-censored", "one time in all", "two neighbours"],
)
def test_intervals_that_one_time_explains_have_no_maximum(family, intervals):
    rows = pl.DataFrame(intervals, ["after", "t"], orient="row")
    with pytest.warns(survsql.SurvsqlWarning, match="no maximum"):
        fitted = survsql.parametric_fit(rows, "t", after="after", distribution=family)
    assert fitted["scale"].item() is None


def test_inspections_that_are_read_as_exact_get_a_warning():
    life = stats.weibull_min(1.5, scale=20).ppf((np.arange(500) + 0.5) / 500)
    rows = pl.DataFrame({"t": np.minimum(6 * np.ceil(life / 6), 36), "e": life <= 36})
    with pytest.warns(survsql.SurvsqlWarning, match="found at inspections.*Give after"):
        exact = survsql.parametric_quantile(rows, "t", "e", probs=[0.1])
    found = survsql.parametric_quantile(rows, "t", "e", after=pl.col("t") - 6, probs=[0.1])
    assert_close(found["time"], [stats.weibull_min(1.5, scale=20).ppf(0.1)], 0.01)
    assert found["conf_high"][0] < exact["conf_low"][0]
    said = survsql.parametric_quantile(rows, "t", "e", after="t", probs=[0.1])
    assert_same_table(said, exact)


@pytest.mark.parametrize("family", ["weibull", "exponential"])
@pytest.mark.parametrize("name", ["parametric_fit", "aft_regression"])
def test_every_fit_notices_inspections(name, family):
    life = np.random.default_rng(0).exponential(6, 500)
    rows = pl.DataFrame({"t": np.minimum(6 * np.ceil(life / 6), 24), "e": life <= 24})
    given = {"covariates": pl.int_range(500) % 2} if name == "aft_regression" else {}
    with pytest.warns(survsql.SurvsqlWarning, match="found at inspections.*Give after"):
        getattr(survsql, name)(rows, "t", "e", distribution=family, **given)


def test_an_infinite_time_is_not_to_be_dropped():
    rows = pl.DataFrame({"after": [0, 6], "t": [6.0, np.inf]})
    with pytest.raises(survsql.SurvsqlError, match=r"infinite.*last seen and a false event"):
        survsql.parametric_fit(rows, "t", after="after")


@pytest.mark.filterwarnings("ignore:The weibull likelihood has no maximum")
def test_rounding_makes_no_maximum_where_intervals_start_at_their_entries():
    # All weight at time 3 explains every row, since the late ones fail at once on entry.
    columns = {"t": [3, 7, 7], "start": [0, 3.5, 5.25], "after": [None, 3, 3], "w": 2}
    units = pl.DataFrame({"unit": np.geomspace(0.01, 100, 50)})
    rows = pl.DataFrame(columns, strict=False).join(units, how="cross")
    rows = rows.with_columns(pl.col("t", "start", "after") * pl.col("unit"))
    fits = survsql.parametric_fit(rows, "t", by="unit", entry="start", after="after", weight="w")
    assert fits["shape"].is_null().all()


def test_after_beyond_time_is_an_error():
    with pytest.raises(survsql.SurvsqlError, match=r"after.* is later than time"):
        survsql.parametric_fit(ROWS, "t", "e", after=pl.col("t") + 1)


@pytest.mark.slow
@pytest.mark.parametrize("inspections", ["every 6", "once"])
def test_the_limits_cover(inspections):
    random, count, size = np.random.default_rng(0), 2_000, 200
    life = 20 * random.weibull(1.5, count * size)
    if inspections == "once":
        time, after = random.uniform(1, 30, len(life)), 0 * life
    else:
        time = np.minimum(6 * np.ceil(life / 6), 24)
        after = time - 6
    columns = {"g": np.arange(len(life)) // size, "t": time, "e": life <= time, "after": after}
    given = {"data": pl.DataFrame(columns), "time": "t", "event": "e", "after": "after", "by": "g"}
    truth = stats.weibull_min(1.5, scale=20)
    tenth = survsql.parametric_quantile(**given, probs=[0.1])
    assert 0.93 < coverage(tenth, truth.ppf(0.1)) < 0.97
    assert 0.93 < coverage(survsql.parametric_survival(**given, at=[15]), truth.sf(15)) < 0.97


@pytest.mark.parametrize(
    ("time", "event"), [([1, 2], [1, 1]), ([1, 1, 1], [0, 0, 1]), ([3, 3, 3], [0, 1, 1])]
)
def test_a_likelihood_that_only_levels_off_gives_no_fit(time, event):
    """Each of these fits best as the shape runs to infinity, or fits alike at every shape."""
    rows = pl.DataFrame({"t": time, "e": event})
    with pytest.warns(survsql.SurvsqlWarning, match="no maximum"):
        fitted = survsql.parametric_fit(rows, "t", "e", after=pl.col("t") - 1)
    assert fitted["shape"].item() is None
