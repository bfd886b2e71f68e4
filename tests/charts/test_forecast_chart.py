"""A forecast's chart rises from today, with a band for its limits."""

import polars as pl
import pytest

import survsql
from tests.charts.drawn import marks, place, texts

FORECAST = pl.DataFrame(
    {
        "plan": ["a", "a", "b", "b"],
        "horizon": [30.0, 90.0] * 2,
        "n_active": 100.0,
        "n_event": [10.0, 40.0, 20.0, None],
        "conf_low": [5.0, 30.0, 10.0, None],
        "conf_high": [15.0, 50.0, 30.0, None],
        "n_left": [90.0, 60.0, 80.0, None],
    }
)


def test_each_stratum_has_a_line_from_zero_and_a_band():
    chart = survsql.plot(FORECAST, width=300, height=100, y_range=(0, 100))
    chart.to_dict(validate=True)
    assert [place(mark) for mark in marks(chart, "symbol")] == [(100, 90), (300, 60), (100, 80)]
    assert [mark.get("d") for mark in marks(chart, "line")] == [
        "M0,100L100,90L300,60",
        "M0,100L100,80",
    ]
    assert marks(chart, "area")[0].get("d") == "M0,100L100,95L300,70L300,50L100,85L0,100Z"
    assert any("1 of 4 forecasts" in text for text in texts(chart))
    assert not marks(survsql.plot(FORECAST, intervals=False), "area")


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [(FORECAST.tail(1), {}, "Give it a tail"), (FORECAST, {"flip": True}, "Leave it out")],
)
def test_what_cannot_be_drawn_is_refused(table, options, message):
    with pytest.raises(survsql.SurvsqlError, match=message):
        survsql.plot(table, **options)
