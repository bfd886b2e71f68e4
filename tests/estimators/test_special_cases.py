"""The curves, rates and fits follow their definitions in cases that most tables do not reach."""

import numpy as np
import polars as pl
import pytest
from scipy import stats

import survsql
from tests.support import assert_close
from tests.tables import TEN, lifetimes

SAMPLING = {"weight": "w", "weight_kind": "sampling"}
# The last subject enters after the first event. The curve is 2/3, 4/9, 2/9 and 0.
ONE_LATE = pl.DataFrame({"s": [0.0, 0, 0, 1.5], "t": [1, 2, 3, 4]})


def test_the_bounds_of_the_effective_size_are_null_where_they_do_not_hold():
    late = survsql.effective_sample_size(ONE_LATE, "t", entry="s", at=[1])
    assert_close(late.row(0)[2:], [3, None, None])
    sampled = survsql.effective_sample_size(ONE_LATE.with_columns(w=5), "t", at=[1], **SAMPLING)
    assert_close(sampled.row(0)[2:], [4, None, None])


def test_entry_before_the_first_event_keeps_the_bounds_of_the_effective_size():
    rows = lifetimes([2, 3, 4], [1]).with_columns(s=pl.Series([0.0, 0, 1.5, 0]))
    assert_close(
        survsql.effective_sample_size(rows, "t", "e", entry="s", at=[2]).row(0)[2:], [3] * 3
    )


def test_totals_count_the_subjects_who_enter_late():
    mass = survsql.redistributed_mass(ONE_LATE, "t", entry="s")
    assert_close(mass["event_weight"], 4 * np.array([3, 2, 2, 2]) / 9)
    lived = survsql.total_time_on_test(ONE_LATE, "t", entry="s")
    assert_close(lived["total_time"], 4 * np.cumsum([1, 2 / 3, 4 / 9, 2 / 9]))


def test_the_covariance_is_null_where_the_curve_is_zero():
    table = survsql.survival_covariance(lifetimes([1, 2]), "t", at=[1, 2])
    assert_close(table["covariance"], [1 / 8, None, None, None])


def test_nothing_is_known_given_survival_to_the_last_time():
    assert survsql.kaplan_meier(TEN, "t", "e", given=21.5, at=[21.5])["survival"][0] is None


def test_a_tail_cannot_start_at_the_last_time():
    with pytest.raises(survsql.SurvsqlError, match="is past the data"):
        survsql.restricted_mean(TEN, "t", "e", tail="exponential", tail_from=21.5)


@pytest.mark.parametrize(
    ("options", "n_open"),
    [
        ({"conf_type": "log-log"}, 4),
        ({"conf_type": "logit"}, 4),
        ({"time_range": [0.5, 50]}, 0),
        ({"method": "hall-wellner"}, 0),
    ],
)
def test_a_band_from_time_zero_reaches_one_until_the_fifth_event(options, n_open):
    band = survsql.survival_band(lifetimes(range(1, 51)), "t", **options)
    assert band.filter(band_high=1)["time"].to_list() == list(range(1, n_open + 1))


def test_the_default_bandwidth_is_at_least_one_and_a_half_cells():
    rows = lifetimes([4], [1, 2, 3, 5, 6, 7])
    # The step of 1/4 is spread over its cell, and the kernel 0.75 (1 - u²) is averaged over that.
    expected = 1 / 4 * 0.75 / 1.5 * (1 - (0.5 / 1.5) ** 2 / 3)
    assert_close(survsql.smoothed_hazard(rows, "t", "e", at=4)["hazard"], [expected])


def test_a_smoothed_hazard_of_subjects_has_the_robust_variance():
    rows = lifetimes([4], [1, 2, 3, 5, 6, 7]).with_row_index("id")
    found = survsql.smoothed_hazard(rows, "t", "e", subject="id", at=4, bandwidth=2)
    # One of four has the event, so the step's robust variance is binomial, and not Poisson.
    assert_close(found["variance"], [found["hazard"].item() ** 2 * 3 / 4])


def test_the_mean_of_a_loglogistic_with_a_heavy_tail_is_null():
    rows = lifetimes(stats.fisk(0.7).ppf((np.arange(50) + 0.5) / 50))
    with pytest.warns(survsql.SurvsqlWarning, match="no finite mean"):
        fitted = survsql.parametric_fit(rows, "t", distribution="loglogistic")
    assert fitted["shape"].item() == pytest.approx(0.7, rel=0.02)
    assert fitted["mean"].item() is None


@pytest.mark.parametrize(
    ("options", "high"), [({"subject": "id"}, -np.log(0.025) / 5), (SAMPLING, None)]
)
def test_with_no_events_a_rate_has_an_upper_limit_unless_weights_are_sampled(options, high):
    rows = lifetimes([], [2, 3]).with_row_index("id").with_columns(w=2)
    assert_close(
        survsql.event_rate(rows, "t", "e", **options)["rate", "conf_low", "conf_high"].row(0),
        [0, 0, high],
    )


def test_an_event_of_no_weight_stands_for_nobody_even_in_a_stratum_of_no_weight():
    rows = lifetimes([1, 2]).with_columns(g=pl.Series([0, 1]), w=pl.Series([0, 3]))
    weights = survsql.redistributed_weights(rows, "t", by="g", weight="w")
    assert weights["redistributed_weight"].to_list() == [0, 3]
