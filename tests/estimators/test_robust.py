"""Robust variances agree with R, and with a jackknife that moves each subject's weight."""

import numpy as np
import polars as pl
import pytest
from scipy import stats

import survsql
from tests.declared import NOT_ROBUST, OF_TIMES, usual_arguments
from tests.estimators.test_against_r import from_r
from tests.support import assert_close, assert_printed, assert_same_table, ignoring_warnings
from tests.tables import TEN, generated

HISTORIES = from_r("histories").with_columns(why=pl.col("once") * (1 + pl.col("site")))
LATE = {"time": "time", "event": "once", "entry": "entry"}
SAMPLING = {"weight": "w", "weight_kind": "sampling"}
AT = [2, 5, 8]


def test_the_ten_patients_with_weights():
    rows = TEN.with_columns(
        w=pl.Series([1, 2, 1, 3, 1, 2, 2, 1, 1, 3]),
        arm=pl.Series([3, 1, 2, 2, 0, 1, 1, 0, 2, 0]) >= 2,
    )
    curve = survsql.kaplan_meier(rows, "t", "e", at=[17], **SAMPLING)
    assert_printed(curve.select("survival", "std_error").row(0), "0.452941 0.198806")
    assert_printed(
        survsql.logrank_test(rows, "t", "e", arm="arm", **SAMPLING)["statistic"], "2.205708"
    )


@pytest.mark.parametrize("weighted", [False, True])
def test_subjects_agree_with_r(weighted):
    def ours(name, **options):
        given = LATE | {"subject": "id"} | (SAMPLING if weighted else {}) | options
        return getattr(survsql, name)(HISTORIES, **given)

    curve, events = ours("kaplan_meier", at=AT), ours("nelson_aalen", at=AT, event="repeated")
    found = {name: curve[name] for name in ("survival", "std_error", "conf_low")} | {
        "median_low": ours("survival_summary")["median_low"],
        "cum_hazard": events["cum_hazard"],
        "hazard_error": events["std_error"],
        "tied_hazard": ours("nelson_aalen", at=AT, event="repeated", ties="fleming-harrington")[
            "cum_hazard"
        ],
        "statistic": ours("logrank_test", arm="arm", event="repeated")["statistic"],
        "stratified": ours("logrank_test", arm="arm", stratify="site")["statistic"],
    }
    for name, values in found.items():
        assert_close(values, from_r("robust").filter(weighted=weighted, name=name)["value"])


def influences(name, rows, column, **given):
    """Return the derivatives of the estimates in a factor on each subject's weights, a row each."""
    subjects = rows["id"].unique().sort().rename("moved").to_frame()
    step = 1e-5

    def estimates(factor):
        scale = pl.when(pl.col("id") == pl.col("moved")).then(factor).otherwise(1)
        copies = subjects.join(rows, how="cross").with_columns(pl.col("w") * scale)
        table = getattr(survsql, name)(copies, by="moved", **SAMPLING, **given)
        return table.select(column).to_numpy().reshape(len(subjects), -1)

    return (estimates(1 + step) - estimates(1 - step)) / (2 * step)


VARIANCE, BREAKS = pl.col("variance"), [0, 2, 4.5, 7, 9]
HAZARD_TABLE = {"breaks": [*BREAKS, np.inf], "method": "constant-hazard"}
TABLE_COLUMNS = [("survival", VARIANCE)] + [
    (name, pl.col(f"{name}_std_error") ** 2) for name in ("event_prob", "density", "hazard")
]
WITH_ENTRY = [
    ("kaplan_meier", {}, "survival", VARIANCE),
    ("kaplan_meier", {"given": 3, "at": [5, 8]}, "survival", VARIANCE),
    ("nelson_aalen", {"ties": "fleming-harrington"}, "cum_hazard", VARIANCE),
    ("nelson_aalen_survival", {}, "survival", VARIANCE),
    ("cumulative_incidence", {"event": "why"}, "incidence", VARIANCE),
    ("restricted_mean", {"tau": 9}, "mean", VARIANCE),
    ("life_expectancy", {}, "life_expectancy", VARIANCE),
    ("compare_survival", {"arm": "arm", "at": AT}, "difference", VARIANCE),
    ("compare_survival", {"arm": "arm", "at": AT, "simultaneous": "max-t"}, "difference", VARIANCE),
    ("compare_restricted_mean", {"arm": "arm"}, "difference", VARIANCE),
    (
        "compare_restricted_mean",
        {"arm": "arm"},
        pl.col("ratio").log(),
        ((pl.col("ratio_high") / pl.col("ratio")).log() / 1.959963984540054) ** 2,
    ),
    ("nelson_aalen", {"ties": "product-limit", "at": AT}, "cum_hazard", VARIANCE),
    ("life_expectancy", {"at": AT, "tau": 9, "discount": 0.2}, "life_expectancy", VARIANCE),
    *(
        (
            "life_expectancy",
            {"at": [0, 1.5, 3, 7], "tail": tail, "tail_from": 3, "discount": rate},
            "life_expectancy",
            VARIANCE,
        )
        for tail, rate in (("exponential", 0), ("weibull", 0.1))
    ),
    *(
        ("parametric_survival", {"at": AT, "distribution": family}, "survival", VARIANCE)
        for family in ("exponential", "weibull", "lognormal", "loglogistic")
    ),
    ("grouped_life_expectancy", HAZARD_TABLE, "life_expectancy", VARIANCE),
    *(("life_table", HAZARD_TABLE, *columns) for columns in TABLE_COLUMNS),
]
WITHOUT_ENTRY = [
    (
        "standardized_survival",
        {"at": AT[:2], "stratify": "site", "arm": "arm"},
        "survival",
        VARIANCE,
    ),
    ("grouped_life_expectancy", {"breaks": BREAKS}, "life_expectancy", VARIANCE),
    ("reduced_sample", {"observable": "limit"}, "survival", VARIANCE),
    ("reduced_sample_mean", {"observable": "limit", "tau": 9.5}, "mean", VARIANCE),
    ("compare_survival", {"arm": "arm", "breaks": BREAKS}, "difference", VARIANCE),
    *(
        ("life_table", {"breaks": BREAKS, "method": method, "closed": closed}, *columns)
        for method, closed in [
            ("actuarial", "left"),
            ("censor-last", "right"),
            ("joint-risk", "left"),
        ]
        for columns in TABLE_COLUMNS
    ),
]
LAST_ROWS = HISTORIES.unique("id", keep="last", maintain_order=True).with_columns(
    limit=pl.col("time") + pl.col("once") * (pl.col("id") % 5)
)
# These histories have gaps, and weights that change.
BROKEN = HISTORIES.filter(pl.int_range(pl.len()) % 7 != 3).with_columns(
    pl.col("w") * (1 + pl.col("entry") // 4)
)
DESIGNS = {
    "one row each": (LAST_ROWS, {"time": "time", "event": "once"}),
    "late entry": (LAST_ROWS, LATE),
    "histories": (HISTORIES, LATE | {"subject": "id"}),
    "broken histories": (BROKEN, LATE | {"subject": "id"}),
}


@pytest.mark.sampled
@pytest.mark.parametrize(
    ("design", "name", "options", "estimate", "variance"),
    [(design, *case) for design in DESIGNS for case in WITH_ENTRY]
    + [("one row each", *case) for case in WITHOUT_ENTRY],
)
@ignoring_warnings
def test_the_variance_is_the_sum_of_squared_influences(design, name, options, estimate, variance):
    rows, columns = DESIGNS[design]
    given = columns | options
    actual = (
        getattr(survsql, name)(rows, **SAMPLING, **given).select(variance).to_series().to_numpy()
    )
    expected = (influences(name, rows, estimate, **given) ** 2).sum(axis=0)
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
    rows, given = DESIGNS[design]
    moved = influences(curve, rows, column, at=[0.5, *AT], **given)
    actual = getattr(survsql, name)(rows, at=[0.5, *AT], **SAMPLING, **given)["covariance"]
    assert_close(actual, (moved.T @ moved).ravel(), 1e-6)


@ignoring_warnings
def test_life_expectancy_after_the_curve_has_reached_zero():
    rows = pl.concat(
        [
            LAST_ROWS.with_columns(once=1),
            LAST_ROWS.with_columns(pl.col("entry", "time") + 20, pl.col("id") + 99),
        ],
        how="vertical_relaxed",
    )
    given = LATE | {"at": [1, 4, 21, 24]}
    moved = influences("life_expectancy", rows, "life_expectancy", **given)
    assert_close(
        survsql.life_expectancy(rows, **SAMPLING, **given)["variance"], (moved**2).sum(0), 1e-6
    )
    covariance = survsql.life_expectancy_covariance(rows, **SAMPLING, **given)["covariance"]
    assert_close(covariance, (moved.T @ moved).ravel(), 1e-6)


BANDS = ("survival_band", "life_expectancy_band")
COUNTS = pl.selectors.matches(
    "^n(_risk|_event|_censor|_alive|_observable|_surviving)?$|time_at_risk|event_weight|exposure|total_time|log_likelihood|aic"
)


@pytest.mark.parametrize("name", [name for name in OF_TIMES if name not in NOT_ROBUST])
@ignoring_warnings
def test_the_scale_of_sampling_weights_changes_only_counts(name):
    given = usual_arguments(OF_TIMES[name], entry=True) | SAMPLING
    given |= {"weighting": "peto"} if "logrank" in name else {}
    rows = generated(200)
    small, large = (
        getattr(survsql, name)(rows.with_columns(pl.col("w") * scale), **given).drop(COUNTS)
        for scale in (1e-4, 1e5)
    )
    sizes = ["n_effective", "grouping_ratio"] if name == "life_table" else []
    sizes += ["reference_n", "reference_n_event"] * (name == "compare_hazard")
    assert_same_table(small.drop(sizes), large.drop(sizes), 1e-7)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        *((name, {}) for name in BANDS),
        ("restricted_mean", {"small_sample": True}),
        ("kaplan_meier", {"variance_method": "aalen"}),
        ("nelson_aalen", {"variance_method": "binomial"}),
        ("life_table", {"width": 2, "method": "mean-age"}),
    ],
)
def test_what_has_no_robust_form_is_refused(name, options):
    with pytest.raises(survsql.SurvsqlError, match='no sound form with weight_kind="sampling"'):
        getattr(survsql, name)(generated(20), "t", "e", **SAMPLING, **options)


@pytest.mark.parametrize("options", [SAMPLING, {"subject": "id"}])
def test_plain_sql_refuses_them(options):
    with pytest.raises(survsql.SurvsqlError, match="no plain SQL form"):
        survsql.to_sql("kaplan_meier", "rows", "t", **options)


@pytest.mark.parametrize(
    ("design", "method"), [("histories", "exposure"), ("one row each", "joint-risk")]
)
def test_a_rate_has_the_poisson_limits_of_a_count_with_its_robust_variance(design, method):
    rows, columns = DESIGNS[design]
    given = columns | {"breaks": BREAKS, "method": method}
    table = survsql.event_rate(rows, **SAMPLING, **given)
    rate = table["rate"].to_numpy()
    variance = (influences("event_rate", rows, "rate", **given) ** 2).sum(axis=0)
    assert np.all(variance > 0)
    count, step = rate**2 / variance, variance / rate
    assert_close(table["conf_low"], stats.gamma.ppf(0.025, count) * step, 1e-6)
    assert_close(table["conf_high"], stats.gamma.isf(0.025, count + 1) * step, 1e-6)


def test_an_entry_of_zero_is_at_risk_of_an_event_at_zero():
    rows = pl.DataFrame({"s": 0, "t": [0, 1, 2, 3], "w": 2})
    curve = survsql.kaplan_meier(rows, "t", entry="s", at=[0, 1], **SAMPLING)
    assert_close(curve["variance"], [3 / 4 * 1 / 4 / 4, 1 / 2 * 1 / 2 / 4])
