"""`plot` follows its options, and adapts a chart to its data."""

from datetime import date

import numpy as np
import polars as pl
import pytest

import survsql
from survsql.charts.settings import Settings
from tests.charts.drawn import extract, marks, texts
from tests.optional import needs
from tests.support import ROOT
from tests.tables import TEN

pytestmark = pytest.mark.sampled(one_in=2)

alt = needs("altair")

ROWS = pl.read_csv(ROOT / "examples" / "subscriptions.csv", try_parse_dates=True)
CURVE = survsql.kaplan_meier(TEN, "t", "e")
BY_PLAN = survsql.kaplan_meier(ROWS, "tenure_days", "churned", by="plan")


def percents(chart):
    return [float(text[:-1]) for text in texts(chart) if text.endswith("%")]


def test_a_flipped_curve_rises_from_zero_and_its_axis_says_so():
    points = extract(CURVE, 8, 600, flip=True).points
    assert points["value"].to_list() == pytest.approx([0, *(1 - CURVE["survival"])])
    assert points["low"][1:].to_list() == pytest.approx((1 - CURVE["conf_high"]).to_list())
    shown = texts(survsql.plot(CURVE, flip=True))
    assert "Share who have had the event" in shown
    assert "Survival" not in shown


@pytest.mark.parametrize(
    ("option", "kind"), [("intervals", "area"), ("censor_marks", "rect"), ("risk_table", "text")]
)
def test_each_part_can_be_left_out(option, kind):
    assert marks(survsql.plot(CURVE), kind)
    assert not marks(survsql.plot(CURVE, **{option: False}), kind)


def test_medians_are_marked_where_a_curve_has_one():
    rows = pl.DataFrame({"t": [11, 13, 17, 19] * 2, "e": [1] * 5 + [0] * 3, "g": [*"aaaabbbb"]})
    chart = survsql.plot(
        survsql.kaplan_meier(rows, "t", "e", by="g"), median=True, risk_table=False
    )
    assert [mark.text for mark in marks(chart, "text")] == ["15"]  # The curve is 0.5 from 13 to 17.


@pytest.mark.parametrize("title", [None, "Heading"])
def test_words_and_ranges(title):
    chart = survsql.plot(
        BY_PLAN,
        title=title,
        note="p < 0.001",
        y_label="Paying",
        x_range=(30, 90),
        y_range=(0.7, 0.95),
    )
    assert {"p < 0.001", "Paying"} <= {*texts(chart)}
    assert (min(percents(chart)), max(percents(chart))) == (70, 95)
    counts = extract(BY_PLAN, 8, 600, x_range=(30, 90)).at_risk.counts
    assert (counts["time"].min(), counts["time"].max()) == (30, 90)
    for plan, time, n_risk in counts["series", "time", "n_risk"].rows():
        assert n_risk == len(ROWS.filter(pl.col("tenure_days") >= time, plan=plan))


@pytest.mark.parametrize(
    ("result", "options", "message"),
    [
        (CURVE, {"x_range": (5, 1)}, "x_range must be a number and a greater one"),
        (CURVE, {"y_range": 1}, "y_range must be"),
        (CURVE, {"y_range": (0, 100)}, "in shares"),
        (survsql.event_rate(TEN, "t", "e"), {}, "Give breaks or width"),
        (CURVE, {"flip": "no"}, "flip must be"),
        (survsql.nelson_aalen(TEN, "t", "e"), {"flip": True}, "this result has cum_hazard"),
        (survsql.kaplan_meier(TEN, "t", "e", at=[5, 9]), {"median": True}, "Leave out at"),
    ],
)
def test_options_that_make_no_sense_are_refused(result, options, message):
    with pytest.raises(survsql.SurvsqlError, match=message):
        survsql.plot(result, **options)


def test_the_axis_fits_a_curve_that_stays_near_one():
    rows = pl.DataFrame({"t": np.arange(1, 2_001).clip(max=41)}).with_columns(e=pl.col("t") < 41)
    shown = percents(survsql.plot(survsql.kaplan_meier(rows, "t", "e")))
    assert 96 <= min(shown) <= 98
    assert max(shown) == 100
    assert min(percents(survsql.plot(BY_PLAN))) == 0


def test_risk_rows_have_their_curves_colours():
    chart = survsql.plot(BY_PLAN)
    lines = [mark.get("stroke") for mark in marks(chart, "line")]
    names = {mark.text: mark.get("fill") for mark in marks(chart, "text")}
    assert [names[plan] for plan in ("basic", "pro", "team")] == lines
    assert len({*lines}) == 3


def test_incidence_overlays_arms_and_counts_each_once():
    result = survsql.cumulative_incidence(
        ROWS, "tenure_days", "reason", censored="active", by="variant"
    )
    lines = marks(survsql.plot(result), "line")
    assert len({(line.get("stroke"), line.get("stroke-dasharray")) for line in lines}) == 4
    counts = extract(result, 8, 600).at_risk.counts
    assert len(counts) == 2 * counts["time"].n_unique() > 4
    for variant, time, n_risk in counts["series", "time", "n_risk"].rows():
        assert n_risk == len(ROWS.filter(pl.col("tenure_days") >= time, variant=variant))


def test_many_ordered_cohorts_are_all_drawn_in_a_ramp():
    rows = ROWS.with_columns(month=pl.col("started").dt.truncate("1mo"))
    chart = survsql.plot(survsql.kaplan_meier(rows, "tenure_days", "churned", by="month"))
    colours = [line.get("stroke")[4:-1].split(",") for line in marks(chart, "line")]
    greens = [int(green) for _, green, _ in colours]
    assert len(greens) == rows["month"].n_unique() > 20
    assert greens == sorted({*greens})


def test_a_heatmap_has_a_cell_for_each_cohort_and_period():
    starts = [date(2025, 1, 5)] * 4 + [date(2025, 2, 5)]
    rows = pl.DataFrame({"s": starts, "e": [date(2025, 1, 20), None, None, None, None]})
    chart = survsql.plot(survsql.cohort_retention(rows, "s", "e", as_of="2025-04-01"))
    assert [mark.text for mark in marks(chart, "text")] == ["100", "75", "75", "100", "100"]
    assert {"2025-01", "2025-02"} <= {*texts(chart)}


def test_a_user_can_add_marks():
    launch = alt.Chart(pl.DataFrame({"day": [90]})).mark_rule(color="red").encode(x="day")
    (rule,) = marks(survsql.plot(BY_PLAN, x_range=(0, 360), width=400) + launch, "rule")
    assert rule.get("transform").startswith("translate(100,")


def test_a_label_keeps_its_colour_from_chart_to_chart():
    page = Settings()
    first = page.colours_of(["basic", "pro", "team"])
    assert page.colours_of(["pro", "team"]) == first[1:]
    assert not {*page.colours_of(["control", "new"])} & {*first}


def test_a_rate_in_an_interval_with_no_end_is_drawn():
    curves = extract(survsql.event_rate(TEN, "t", "e", breaks=[0, 10, np.inf]), 8, 600)
    assert curves.points["time"].to_list() == [0, 10, 20]
    assert "The last interval has no end" in curves.notes
