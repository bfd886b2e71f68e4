"""The chart of recent events sets each window's count beside what was expected."""

import re
from datetime import date

import polars as pl
import pytest

import survsql
from tests.charts.drawn import marks, texts

WINDOWS = pl.DataFrame(
    {
        "plan": ["basic", "basic", "pro", "pro"],
        "window_start": [date(2025, 6, 16), date(2025, 6, 23)] * 2,
        "window_end": [date(2025, 6, 23), date(2025, 6, 30)] * 2,
        "n_event": [200.0, 100.0, 10.0, 40.0],
        "expected": [100.0, 100.0, 10.0, 10.0],
        "ratio": [2.0, 1.0, 1.0, 4.0],
        "conf_low": 0.5,
        "conf_high": 5.0,
        "p_value": [1e-9, 1.0, 1.0, 1e-9],
    }
)
ORANGE = "#D55E00"


def boxes(chart):
    """Return the left, top, width and height of the bars, and then of the expected marks."""
    found = (re.match(r"M(.*?),(.*?)h(.*?)v(.*?)h", mark.get("d")) for mark in marks(chart, "rect"))
    return [tuple(map(float, each.groups())) for each in found]


def test_each_stratum_has_a_panel_and_only_the_latest_window_is_judged():
    chart = survsql.plot(WINDOWS)
    chart.to_dict(validate=True)
    bars, ticks = boxes(chart)[:4], boxes(chart)[4:]
    assert [height / bars[0][3] for *_, height in bars] == pytest.approx([1, 0.5, 0.25, 1])
    middles = [top + height / 2 for _, top, _, height in ticks]
    assert middles == pytest.approx([bars[1][1]] * 2 + [bars[2][1]] * 2)
    assert [bar.get("fill") == ORANGE for bar in marks(chart, "rect")[:4]] == [0, 0, 0, 1]
    assert {"basic", "pro", "200", "40", "Expected", "2025-06-30"} <= {*texts(chart)}


def test_one_window_has_a_bar_for_each_stratum():
    chart = survsql.plot(WINDOWS.filter(window_end=date(2025, 6, 30)))
    chart.to_dict(validate=True)
    assert boxes(chart)[1][2] / boxes(chart)[0][2] == pytest.approx(0.4)
    assert "Events in the 7 days to 2025-06-30" in texts(chart)


def test_an_unusual_stratum_is_shown_before_a_larger_one():
    assert {"basic", "pro"} & {*texts(survsql.plot(WINDOWS, max_strata=1))} == {"pro"}


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [(WINDOWS.clear(), {}, "nothing to plot"), (WINDOWS, {"flip": True}, "Leave it out")],
)
def test_what_cannot_be_drawn_is_refused(table, options, message):
    with pytest.raises(survsql.SurvsqlError, match=message):
        survsql.plot(table, **options)
