"""A stored model scores new rows as R does, and as the formulas say."""

import math

import numpy as np
import polars as pl
import pytest
from scipy.integrate import quad

import survsql
from tests.estimators.test_against_r import from_r
from tests.estimators.test_cox import warned
from tests.support import assert_close, assert_printed, assert_same_table, ignoring_warnings
from tests.tables import generated, lifetimes

ROWS, NEW, TERMS = from_r("covariates"), from_r("new_rows"), ["age", "plan", "smoker"]
UNTIED = ROWS.with_columns(pl.col("time") - pl.int_range(1, len(ROWS) + 1) / 1000)
FITS = {
    "curves": {"by": "site"},
    "plain": {"covariates": TERMS},
    "entry": {"covariates": TERMS, "entry": "entry"},
    "stratify": {"covariates": TERMS, "stratify": "site"},
}


def model_of(case, **more):
    return survsql.fit_survival(ROWS, "time", "event", **FITS[case], **more)


def model_of_causes(covariates=TERMS, **more):
    return survsql.fit_survival(UNTIED, "time", "cause", censored=0, covariates=covariates, **more)


def assert_as_r(case, name, found):
    figures = from_r("models").filter(case=case, name=name)["values"].item()
    assert_close(found, map(float, figures.split()), 1e-6)


def assert_scores_as_r(case, model):
    new = survsql.score_survival(NEW, model, horizon=5, intervals=True)
    for name in ("risk", "conf_low", "conf_high"):
        assert_as_r(case, name, new[name])
    assert_as_r(case, "from_start", new["event_prob"])
    assert new["life_expectancy"].is_null().all()
    later = survsql.score_survival(NEW, model, "tenure", horizon="left", tau=12)
    assert later.columns == [*NEW.columns, "risk", "event_prob", "life_expectancy"]
    for name in ("event_prob", "life_expectancy"):
        assert_as_r(case, name, later[name])


def assert_causes_as_r(case, model):
    chances = [
        survsql.score_survival(NEW, model, "tenure", horizon="left", cause=cause)["event_prob"]
        for cause in (1, 2, None)
    ]
    assert_as_r(case, "first", chances[0])
    assert_as_r(case, "second", chances[1])
    assert_close(chances[0] + chances[1], chances[2], 1e-7)


@pytest.mark.parametrize("case", FITS)
def test_as_r(case):
    assert_scores_as_r(case, model_of(case))


@pytest.mark.parametrize(("case", "covariates"), [("aalen-johansen", ()), ("cox causes", TERMS)])
def test_causes_as_r(case, covariates):
    assert_causes_as_r(case, model_of_causes(covariates))


def test_the_model_shows_the_coefficients_and_nothing_of_a_row():
    model = model_of("plain", reference="plan=plus")
    terms = survsql.cox_regression(ROWS, "time", "event", covariates=TERMS, reference="plan=plus")
    shown = model.filter(pl.col("part").is_in(["slope", "level"]), pl.col("value") != 0)
    assert shown["term"].to_list() == terms["term"].to_list()
    assert_close(shown["value"], terms["coefficient"])
    assert_close(shown["variance"].sqrt(), terms["std_error"])
    assert len(
        survsql.fit_survival(pl.concat([ROWS] * 5), "time", "event", **FITS["plain"])
    ) == len(model)


@ignoring_warnings
@pytest.mark.parametrize("tail", ["undefined", "zero", "flat", "exponential", "weibull"])
@pytest.mark.parametrize("covariates", [(), ["a", "w"]])
@pytest.mark.parametrize("causes", [{}, {"censored": 0}])
def test_a_prediction_is_a_fit_and_a_score(tail, covariates, causes):
    rows = generated(400, whole=False)
    fit = {"by": "g", "entry": "start", "covariates": covariates, "tail": tail, **causes}
    ask = {"horizon": 9, "tau": 22, "discount": 0.05, "discount_per": 2} | (
        {"cause": 2} if causes else {}
    )
    event = "why" if causes else "e"
    model = survsql.fit_survival(rows, "t", event, **fit)
    scored = survsql.score_survival(rows, model, "t", active=~pl.col("e"), **ask)
    assert_same_table(scored.drop("risk"), survsql.predict_survival(rows, "t", event, **fit, **ask))
    assert scored["event_prob"].is_not_null().sum() > 50


def walked(model, row, time, until, cause, rate):
    """Walk through a model's steps one by one, and give the chance of a cause and the time left."""
    risk = {}
    for name, centre in model.filter(part="centre").select("cause", "value").rows():
        slope = model.filter(part="slope", cause=name)["value"].item()
        risk[name] = math.exp(slope * row - centre)
    steps = model.filter(
        pl.col("part") == "hazard", pl.col("time").is_between(time, until, "right")
    )
    left, chance, area, now = 1.0, 0.0, 0.0, time
    for at, name, value in steps.sort("time").select("time", "cause", "value").rows():
        area += left * (math.exp(-rate * (now - time)) - math.exp(-rate * (at - time))) / rate
        drop = left * -math.expm1(-risk[name] * value)
        left, chance, now = left - drop, chance + drop * (name == cause), at
    return chance, area + left * (
        math.exp(-rate * (now - time)) - math.exp(-rate * (until - time))
    ) / rate


def three_causes(n, seed=0):
    random = np.random.default_rng(seed)
    x = random.normal(size=n)
    lives = [
        random.weibull(shape, n) * 9 * np.exp(slope * x)
        for shape, slope in ((0.7, 1), (2, -0.5), (1, 0))
    ]
    times = np.array([np.full(n, 12.0), *lives])
    return pl.DataFrame({"t": times.min(axis=0), "why": times.argmin(axis=0), "x": x})


def test_blocks_of_many_steps_give_what_each_step_would():
    model = survsql.fit_survival(three_causes(6_000), "t", "why", censored=0, covariates="x")
    new = pl.DataFrame({"t": [0, 0.5, 3, 7.7], "x": [-3, 0, 2.5, 0.3]}, strict=False)
    asked = {"horizon": 11 - pl.col("t"), "tau": 11, "discount": 0.1, "cause": 2}
    scored = survsql.score_survival(new, model, "t", **asked)
    chance, area = zip(
        *(walked(model, x, t, 11, "2", math.log(1.1)) for t, x in new.rows()), strict=True
    )
    assert_close(scored["event_prob"], chance, 3e-7)
    assert_close(scored["life_expectancy"], area, 3e-7)


@pytest.mark.parametrize("tail", ["exponential", "weibull"])
def test_causes_compete_in_their_tails(tail):
    model = survsql.fit_survival(
        three_causes(900), "t", "why", censored=0, covariates="x", tail=tail
    )
    figure = {part: model.filter(part=part)["value"].to_numpy() for part in model["part"].unique()}
    risk = np.exp(figure["slope"] * 0.4 - figure["centre"])
    scale, shape = figure["tail scale"], figure["tail shape"]

    def lasting(t):
        return math.exp(-(risk * ((t / scale) ** shape - (13 / scale) ** shape)).sum())

    def first_hazard(t):
        return risk[0] * shape[0] / t * (t / scale[0]) ** shape[0]

    scored = survsql.score_survival(
        pl.DataFrame({"t": [13], "x": [0.4]}), model, "t", horizon=6, cause=1
    )
    assert_close(
        scored["event_prob"], [quad(lambda t: lasting(t) * first_hazard(t), 13, 19)[0]], 1e-7
    )
    assert_close(scored["life_expectancy"], [quad(lasting, 13, np.inf)[0]], 1e-7)


@pytest.mark.parametrize("max_steps", [1, 50, 400])
def test_a_thinned_curve_keeps_its_stated_error(max_steps):
    rows = generated(3_000, whole=False)
    thin, whole = (survsql.fit_survival(rows, "t", "e", max_steps=n) for n in (max_steps, 10_000))
    assert 0.5 * max_steps <= len(thin.filter(part="hazard")) <= max_steps
    total = whole.filter(part="hazard")["value"].sum()
    assert_close([thin.filter(part="hazard")["value"].sum()], [total])
    one, other = (
        survsql.score_survival(rows, each, "t", horizon=3)["event_prob"] for each in (thin, whole)
    )
    assert 0 < (one - other).abs().max() < 2 * total / max_steps


@pytest.mark.parametrize("shift", [40, 140, 500])
def test_risks_that_drift_far_do_not_swamp_a_prediction(shift):
    rows = pl.DataFrame(
        {
            "s": [0] * 4 + [10] * 5,
            "t": [1, 2, 3, 4, 11, 12, 13, 14, 10.5],
            "e": [1, 1, 1, 0, 1, 1, 1, 0, 0],
            "x": [1, 0, 1, 0, *(shift + x for x in (1, 0, 1, 0, 0))],
        },
        strict=False,
    )
    for sign in (1, -1):
        drifting = rows.with_columns(pl.col("x") - (sign < 0) * 2 * shift * (pl.col("s") > 0))
        found = survsql.predict_survival(
            drifting, "t", "e", entry="s", covariates="x", horizon=2, tau=14
        )
        assert_printed(found.row(-1)[-2:], "0.3020528 2.5940558")


def test_a_wild_value_leaves_the_other_rows_their_scores():
    rows = pl.DataFrame({"t": range(1, 7), "e": [1, 1, 1, 1, 0, 0], "x": [0, 1, 0, 1, 1, 99_999]})
    wild, plain = (
        survsql.fit_survival(each, "t", "e", covariates="x") for each in (rows, rows.head(5))
    )
    scored = [
        survsql.score_survival(rows.head(2), each, horizon=3)["event_prob"]
        for each in (wild, plain)
    ]
    assert_close(*scored, 1e-7)


@pytest.mark.parametrize("time", [0, 9])
@pytest.mark.parametrize("level", ["a", "mid", "z"])
def test_a_level_with_no_events_is_null_and_spoils_no_other(time, level):
    extra = ROWS.head(1).with_columns(plan=pl.lit(level), time=time, event=0).cast(ROWS.schema)
    given = {"time": "time", "event": "event", "covariates": TERMS, "horizon": 2}
    with warned(f"no estimate for 'plan={level}'"):
        found = survsql.predict_survival(pl.concat([ROWS, extra]), **given)
    assert found.row(-1)[-2:] == (None, None)
    assert_same_table(found.head(-1), survsql.predict_survival(ROWS, **given), 1e-6)


def test_a_tail_keeps_the_renewals_that_were_observed():
    rows = pl.DataFrame(
        {"t": [365, 730, 1095, 1200], "e": [1, 1, 1, 0], "n": [2800, 1820, 1183, 2197]}
    )
    model = survsql.fit_survival(rows, "t", "e", weight="n", tail="exponential")
    scored = survsql.score_survival(pl.DataFrame({"t": [700, 740]}), model, "t", horizon=90)
    assert_close(scored["event_prob"], [0.35, 0])


def test_only_a_row_that_is_still_there_is_predicted():
    status = ["default", "prepaid", "open", "default", "prepaid", "open"]
    loans = pl.DataFrame({"t": [2, 3, 1, 4, 1.5, 9], "status": status}, strict=False)
    given = {"time": "t", "event": "status", "horizon": 4}
    with warned("also holds 'open', 'prepaid'.*as censored.*active"):
        survsql.predict_survival(loans, **given, event_value="default")
    is_open = pl.col("status") == "open"
    net = survsql.predict_survival(loans, **given, event_value="default", active=is_open)
    assert_close(net["event_prob"], [None, None, 1 - 3 / 4 * 1 / 2, None, None, None])
    competing = survsql.predict_survival(loans, **given, censored="open", cause="default")
    assert_close(competing["event_prob"], [None, None, 2 / 5, None, None, None])
    with pytest.raises(survsql.SurvsqlError, match="Did you mean 'default'"):
        survsql.predict_survival(loans, **given, censored="open", cause="defaults")
    with pytest.raises(survsql.SurvsqlError, match="event_value, or censored and cause"):
        survsql.predict_survival(loans, **given, event_value="default", cause="default")


def test_each_row_may_have_its_own_horizon():
    rows = lifetimes([2, 4, 6], [1, 1, 1, 9]).with_columns(
        h=pl.Series([None, -1, 0, 0, 1.5, 3, 1], strict=False)
    )
    found = survsql.predict_survival(rows, "t", "e", horizon="h")["event_prob"]
    assert_close(found, [None, None, None, 0, 1 / 4, 1 / 2, None])
    spoilt = rows.with_columns(h=pl.col("h") - 1)
    with pytest.raises(
        survsql.SurvsqlError, match=r"horizon \(column 'h'\) is null or negative in 1 row"
    ):
        survsql.predict_survival(spoilt, "t", "e", horizon="h")
    dropped = survsql.predict_survival(spoilt, "t", "e", horizon="h", on_invalid="drop")
    assert_close(dropped["event_prob"], [None, None, None, None, 0, 1 / 4, 0])


@pytest.mark.parametrize("late", [{}, {"entry": "start"}])
def test_the_same_ids_in_two_products_are_two_subjects(late):
    products = [generated(60, seed).with_row_index("id").with_columns(g=seed) for seed in (0, 1)]
    given = {"time": "t", "event": "e", "subject": "id", "horizon": 2, **late}
    apart = pl.concat(survsql.predict_survival(each, **given) for each in products)
    assert_same_table(survsql.predict_survival(pl.concat(products), **given, by="g"), apart)


def test_a_subject_who_changed_stratum_is_predicted_once():
    rows = pl.DataFrame(
        {
            "id": [1, 1, 2, 3],
            "g": list("abab"),
            "s": [0, 1, 0, 0],
            "t": [1, 2, 3, 3],
            "e": [0, 0, 1, 1],
        }
    )
    found = survsql.predict_survival(rows, "t", "e", by="g", entry="s", subject="id", horizon=1)
    assert found["event_prob"].to_list() == [None, 1, None, None]


def test_a_yearly_discount_on_days_is_warned_of():
    rows = lifetimes([365] * 3, [300])
    model = survsql.fit_survival(rows, "t", "e")
    with warned("discount_per"):
        survsql.predict_survival(rows, "t", "e", discount=0.1)
    with warned("discount_per"):
        survsql.score_survival(rows, model, tau=365, discount=0.1)
    scored = survsql.score_survival(rows, model, tau=365, discount=0.1, discount_per=365)
    assert_close(scored["life_expectancy"].head(1), [365 * (1 - 1 / 1.1) / math.log(1.1)])


@pytest.mark.sampled(one_in=2)
@pytest.mark.parametrize("covariates", [(), ["x", "flag"]])
@pytest.mark.parametrize(
    ("tail", "time", "horizon"),
    [("undefined", 0, 6), ("undefined", 4, 4), ("exponential", 5, 15), ("weibull", 14, 5)],
)
def test_the_limits_cover(covariates, tail, time, horizon):
    random, samples, n = np.random.default_rng(25), 800, 250
    x, flag = random.normal(size=samples * n), random.random(samples * n) < 0.4
    has_effects = bool(covariates)
    life = random.exponential(10 / np.exp((0.5 * x - 0.7 * flag) * has_effects))
    limit = random.uniform(2, 12, samples * n)
    rows = pl.DataFrame({"t": np.minimum(life, limit), "e": life <= limit, "x": x, "flag": flag})
    rows = rows.with_columns(sample=pl.int_range(pl.len()) // n)
    model = survsql.fit_survival(rows, "t", "e", by="sample", covariates=covariates, tail=tail)
    new = pl.DataFrame({"sample": range(samples), "t": time, "x": 0.8, "flag": True})
    scored = survsql.score_survival(new, model, "t", horizon=horizon, intervals=True)
    truth = -math.expm1(-horizon / 10 * math.exp(-0.3 * has_effects))
    covered = ((scored["conf_low"] <= truth) & (truth <= scored["conf_high"])).fill_null(False)
    assert 0.9 <= covered.mean() <= (0.98 if tail == "undefined" else 0.998)
