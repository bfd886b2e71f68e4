"""Cox's predictions, penalty and tests follow their formulas under the less usual options."""

import math
from itertools import pairwise

import numpy as np
import polars as pl
import pytest
from scipy import optimize

import survsql
from tests.support import assert_close
from tests.tables import TEN

ROWS = TEN.with_columns(x=pl.Series([3, 1, 2, 2, 0, 1, 1, 0, 2, 0]))
GIVEN = {"time": "t", "event": "e", "covariates": "x"}
TIME, EVENT, X = (ROWS[name].to_numpy() for name in ("t", "e", "x"))
CENSORED = ROWS.filter(~pl.col("e"))["t", "x"].rows()


def log_likelihood(slope, weight=1):
    """Return the partial log-likelihood of ROWS, which have no ties, by Breslow's formula."""
    at_risk = np.less_equal.outer(TIME, TIME) @ (weight * np.exp(slope * X))
    return np.sum(weight * EVENT * (slope * X - np.log(at_risk)))


def best_slope(penalty=0, weight=1):
    """Maximize the likelihood with a ridge on x, standardized as in R."""
    ridge = penalty * np.repeat(X, weight).var(ddof=1)
    return optimize.minimize_scalar(lambda b: ridge * b**2 / 2 - log_likelihood(b, weight)).x


def chance_to_last(since, until, x, slope):
    times = TIME[EVENT & (since < TIME) & (until >= TIME)]
    hazard = sum(1 / np.exp(slope * X[at <= TIME]).sum() for at in times)
    return math.exp(-hazard * math.exp(slope * x))


def predicted(**options):
    return survsql.predict_survival(ROWS, **GIVEN, **options).filter(~pl.col("e"))


@pytest.mark.parametrize(
    ("options", "end"),
    [
        ({"discount": 0.1}, 21.5),
        ({"penalty": 2}, 21.5),
        ({"tau": 17.5}, 17.5),
        ({"tau": 30, "tail": "zero"}, 21.5),
        ({"tau": 30, "tail": "flat"}, 30),
    ],
)
def test_the_time_left_is_the_area_under_each_rows_curve(options, end):
    slope, rate = best_slope(options.get("penalty", 0)), math.log1p(options.get("discount", 0))

    def area(since, x):
        edges = sorted({since, end, *TIME[(since < TIME) & (end > TIME)]})
        return sum(
            chance_to_last(since, a, x, slope)
            * (
                (math.exp(rate * (since - a)) - math.exp(rate * (since - b))) / rate
                if rate
                else b - a
            )
            for a, b in pairwise(edges)
        )

    # Nobody is followed beyond the last row, so nothing is known of its time left.
    expected = [*(area(*row) for row in CENSORED[:-1]), None]
    assert_close(predicted(**options)["life_expectancy"], expected, 1e-6)


@pytest.mark.parametrize("tail", ["undefined", "zero", "flat"])
def test_a_horizon_past_follow_up(tail):
    level = 1 - chance_to_last(17.5, 21.5, 2, best_slope())
    expected = {"undefined": None, "zero": 1, "flat": level}[tail]
    assert_close(predicted(horizon=6, tail=tail)["event_prob"][2:3], [expected], 1e-6)


def test_a_fitted_tail_counts_exposure_only_from_entry():
    entry = np.where(TIME > 16, 14, 0)
    rows, given = ROWS.with_columns(entry=entry), GIVEN | {"entry": "entry"}
    risk = survsql.cox_regression(rows, **given)["hazard_ratio"].item() ** X
    rate = risk * EVENT[TIME > 10].sum() / (risk @ np.maximum(TIME - np.maximum(entry, 10), 0))
    scored = survsql.predict_survival(rows, **given, tail="exponential", tail_from=10)
    assert_close(scored["life_expectancy"][-3:], 1 / rate[-3:])


def test_a_level_that_the_model_never_saw_gets_no_prediction():
    rows = ROWS.with_columns(x=pl.Series(list("ababab" + "zaba")))
    rows = rows.with_columns(w=(pl.col("x") != "z") * 1)
    scored = survsql.predict_survival(rows, **GIVEN, weight="w", horizon=1)
    assert scored["event_prob"][6:8].is_null().to_list() == [True, False]


def test_a_penalty_takes_frequency_weights_as_copies():
    weight = np.array([5, 1, 1, 1, 4, 1, 1, 3, 1, 1])
    given = {"weight": "w", "penalty": 9, "ties": "breslow"}
    terms = survsql.cox_regression(ROWS.with_columns(w=weight), **GIVEN, **given)
    assert_close(terms["coefficient"], [best_slope(9, weight)], 1e-6)


def test_subjects_with_one_event_each_get_the_likelihood_ratio_test():
    later = ROWS.with_row_index("id").with_columns(entry=1.0)
    # The covariate changes before any event, which leaves the likelihood as it was.
    earlier = later.with_columns(pl.col("x") + 1, entry=0.0, t=1.0, e=False)
    model = survsql.cox_summary(pl.concat([earlier, later]), **GIVEN, entry="entry", subject="id")
    assert_close(model["statistic"], [2 * (log_likelihood(best_slope()) - log_likelihood(0))])


RARE = pl.DataFrame({"t": range(1, 41)}).with_columns(id="t", flag=pl.col("t") == 5, w=1.0)


def test_errors_are_robust_only_in_a_stratum_whose_events_repeat():
    """R gives 0.047 for coxph(Surv(t) ~ flag, id = id)."""
    again = pl.DataFrame({"t": range(1, 41)}).with_columns(
        id=(pl.col("t") - 1) // 2, flag=pl.col("t") % 3 == 0, w=1.0
    )
    again = again.with_columns(s=pl.col("t").shift(fill_value=0).over("id"), g=2)
    rows = pl.concat([RARE.with_columns(s=0, g=1), again], how="vertical_relaxed")
    given = {"covariates": "flag", "entry": "s", "by": "g"}
    plain = survsql.cox_regression(rows, "t", **given)
    found = survsql.cox_regression(rows, "t", **given, subject="id")
    assert found["p_value"][0] == pytest.approx(0.047, abs=5e-4)
    assert found["std_error"][1] != pytest.approx(plain["std_error"][1], rel=1e-3)


@pytest.mark.parametrize(("dtype", "level"), [(pl.Boolean, "true"), (pl.Int8, "1")])
def test_a_robust_error_from_few_events_is_warned_of(dtype, level):
    rows = RARE.cast({"flag": dtype})
    with pytest.warns(survsql.SurvsqlWarning, match=f"flag={level} has fewer than 5 events"):
        survsql.cox_regression(rows, "t", covariates="flag", weight="w", weight_kind="sampling")
