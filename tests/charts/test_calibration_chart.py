"""A calibration chart sets what was observed against what was predicted."""

import polars as pl
import pytest

import survsql
from tests.charts.drawn import marks, place, texts

BINS = pl.DataFrame(
    {
        "site": ["x", "x", "y", "y"],
        "bin": [1.0, 2.0] * 2,
        "n": 50.0,
        "predicted": [0.1, 0.5, 0.2, 0.6],
        "observed": [0.2, 0.4, 0.3, None],
        "conf_low": [0.1, 0.3, 0.2, None],
        "conf_high": [0.3, 0.6, 0.4, None],
    }
)


@pytest.mark.slow
def test_points_limits_and_the_diagonal():
    chart = survsql.plot(BINS, width=300, x_range=(0, 1))
    chart.to_dict(validate=True)
    assert [place(mark) for mark in marks(chart, "symbol")] == [(30, 240), (150, 180), (60, 210)]
    assert [round(float(bar.get("y2"))) for bar in marks(chart, "rule")] == [-60, -90, -60]
    assert marks(chart, "line")[0].get("d") == "M0,300L300,0"
    assert any("1 of 4 bins" in text for text in texts(chart))


def test_scores_that_are_not_chances_are_drawn_by_bin_with_no_diagonal():
    table = BINS.with_columns(predicted=pl.when(site="x").then("predicted"))
    chart = survsql.plot(table)
    assert "Bin of the score, from lowest to highest" in texts(chart)
    assert (len(marks(chart, "symbol")), len(marks(chart, "line"))) == (3, 2)


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (BINS.tail(1), {}, "nothing to plot"),
        (BINS, {"x_ticks": [0, 50]}, "x_ticks is in shares"),
        (BINS, {"flip": True}, "Leave it out"),
    ],
)
def test_what_cannot_be_drawn_is_refused(table, options, message):
    with pytest.raises(survsql.SurvsqlError, match=message):
        survsql.plot(table, **options)
