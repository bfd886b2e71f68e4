"""Each chart shows its result's numbers, with readable axes and labels."""

import numpy as np
import polars as pl
import pytest

import survsql
from survsql.charts import series
from tests.charts.drawn import extract, texts
from tests.declared import OF_TIMES, usual_arguments
from tests.tables import TEN, awkward, generated

pytestmark = pytest.mark.version_sensitive

FH = "fleming-harrington"


@pytest.mark.sampled(one_in=6)
@pytest.mark.parametrize("name", series.STYLES)
@pytest.mark.filterwarnings("ignore:Some strata have no events, so no distribution")
def test_each_kind_of_result_has_titled_axes(name):
    if name in OF_TIMES:
        result = getattr(survsql, name)(awkward(), by="g", **usual_arguments(OF_TIMES[name]))
    else:
        result = survsql.period_life_table(TEN, "t", "t", "t")
    chart = survsql.plot(result, time_label="Weeks")
    chart.to_dict(validate=True)
    assert {"Weeks", series.STYLES[name].axis} <= set(texts(chart))


def test_a_curve_starts_at_one_and_has_its_marks_and_numbers_at_risk():
    curves = extract(survsql.kaplan_meier(TEN, "t", "e"), 8, 420)
    assert curves.points.select("time", "value").row(0) == (0, 1)
    assert curves.points.filter("censored")["time"].to_list() == [8.5, 13.5, 17.5, 21.5]
    assert curves.at_risk.counts["time", "n_risk"].rows() == [
        (0, 10),
        (5, 9),
        (10, 7),
        (15, 5),
        (20, 1),
    ]


def test_a_result_at_requested_times_claims_nothing_between_them():
    curves = extract(survsql.kaplan_meier(TEN, "t", "e", at=[0, 10, 20]), 8, 600)
    assert not curves.style.stepped
    assert not curves.points["censored"].any()
    assert curves.at_risk.counts["time", "n_risk"].rows() == [(0, 10), (10, 7), (20, 1)]


@pytest.mark.parametrize(
    ("name", "options"),
    [("kaplan_meier", {}), ("nelson_aalen", {}), ("nelson_aalen_survival", {"ties": FH})],
)
def test_curves_with_late_entry_are_steps_and_requested_times_are_not(name, options):
    def drawn(**more):
        result = getattr(survsql, name)(generated(300), "t", "e", entry="start", **options, **more)
        return extract(result, 8, 600)

    assert drawn().style.stepped
    for at in ([4], [4, 8, 12], range(0, 40, 2)):
        assert not drawn(at=at).style.stepped


@pytest.mark.parametrize("delay", [0, 20_000])
@pytest.mark.parametrize("whole", [True, False])
def test_numbers_at_risk_are_true_with_late_entry(delay, whole):
    rows = generated(300, whole=whole).with_columns(pl.col("t", "start") + delay)
    curves = extract(survsql.kaplan_meier(rows, "t", "e", entry="start"), 8, 600)
    assert curves.points["time"].min() == rows["t"].min()
    assert len(curves.at_risk.counts) >= (1 if delay else 4)
    for _, time, most, least in curves.at_risk.counts.rows():
        assert time in curves.at_risk.ticks
        assert (least or 0) <= ((rows["start"] < time) & (rows["t"] >= time)).sum() <= most


def test_no_line_is_drawn_where_nobody_was_seen():
    rows = pl.DataFrame({"s": [0, 0, 50, 50], "t": [1, 2, 60, 70], "e": [1, 0, 1, 0]})

    def stretches(name, **options):
        result = getattr(survsql, name)(rows, "t", "e", entry="s", **options)
        points = extract(result, 8, 600).points.group_by("stretch")
        return sorted(points.agg(a=pl.min("time"), b=pl.max("time"))["a", "b"].rows())

    assert stretches("kaplan_meier") == [(1, 2), (60, 70)]
    assert stretches("kaplan_meier", at=[1, 2, 30, 55, 60]) == [(1, 2), (55, 60)]
    assert stretches("life_table", width=25, method="constant-hazard") == [(0, 25), (50, 75)]


def test_entries_that_all_precede_the_first_exit():
    rows = pl.DataFrame({"s": 20_000, "t": range(20_100, 30_000, 100)})
    curves = extract(survsql.kaplan_meier(rows, "t", entry="s"), 8, 600)
    assert curves.points["time"].min() == 20_100
    assert curves.at_risk.counts.rows() == [("All", 20_000, 99, None), ("All", 25_000, 50, 50)]


def test_a_filtered_curve_shows_nothing_outside_its_rows():
    middle = survsql.kaplan_meier(TEN, "t", "e").filter(pl.col("time").is_between(8, 17))
    curves = extract(middle, 8, 280)
    assert curves.style.stepped
    assert curves.points["time"].min() == 8.5
    assert curves.at_risk.counts["time", "n_risk"].rows() == [(10, 7), (15, 5)]


def test_a_label_added_after_the_result_tells_curves_apart():
    curve = survsql.kaplan_meier(TEN, "t", "e")
    both = pl.concat(curve.with_columns(model=pl.lit(name), half=0.5) for name in "ab")
    assert extract(both, 8, 600).series == ["a", "b"]


@pytest.mark.slow
def test_a_million_points_are_thinned_to_within_half_a_pixel():
    curve = survsql.kaplan_meier(generated(1_000_000, whole=False), "t", "e")
    points = extract(curve, 8, 600).points
    assert len(points) < 5_000
    time, half_pixel = curve["time"].to_numpy(), curve["time"].max() / 1_200
    drawn_times, drawn = points["time"].to_numpy(), points["value"].to_numpy()
    left, right = (
        drawn[np.searchsorted(drawn_times, at, "right") - 1] for at in (time, time + half_pixel)
    )
    assert np.all((right <= curve["survival"].to_numpy()) & (curve["survival"].to_numpy() <= left))


def test_too_many_strata_shows_the_largest_and_says_so():
    rows = pl.DataFrame({"g": np.repeat(np.arange(100, 120), np.arange(1, 21)), "t": 1})
    shown = texts(survsql.plot(survsql.kaplan_meier(rows, "t", by="g"), max_strata=3))
    assert "Showing the 3 largest of 20 strata" in shown
    assert {"117", "118", "119"} <= set(shown)
    assert "116" not in shown


def test_labels_stay_text():
    label = "<b>a.b[0] & 'c'"
    rows = pl.DataFrame({"x.y": [label, None], "t": 1})
    assert {label, "(missing)", "x.y"} <= set(
        texts(survsql.plot(survsql.kaplan_meier(rows, "t", by="x.y")))
    )


def test_tables_that_cannot_be_drawn():
    with pytest.raises(survsql.SurvsqlError, match=r"plot draws the results of .*'kaplan_meier'"):
        survsql.plot(survsql.restricted_mean(TEN, "t", "e"))
    with pytest.raises(survsql.SurvsqlError, match="nothing to plot"):
        survsql.plot(survsql.kaplan_meier(TEN.clear(), "t", "e"))


def test_a_fit_is_drawn_over_its_curve():
    rows = generated(200)
    fitted, curves = (
        f(rows, "t", "e", by="g") for f in (survsql.parametric_survival, survsql.kaplan_meier)
    )
    layers = survsql.plot(fitted, over=curves).to_dict()["layer"]
    lines = [layer["mark"]["interpolate"] for layer in layers if layer["mark"]["type"] == "line"]
    assert lines == ["step-after", "linear"]
    with pytest.raises(survsql.SurvsqlError, match="for the same strata"):
        survsql.plot(fitted, over=curves.filter(g=0))


def test_a_forest_plot_gives_each_term_its_figures():
    result = survsql.cox_regression(generated(300), "t", "e", covariates=["w", "a"], by="site")
    result[0, "hazard_ratio"] = None
    result[1, "hazard_ratio"], result[1, "conf_low"], result[1, "conf_high"] = 1.5, 0.8, 2.8125
    chart = survsql.plot(result)
    chart.to_dict(validate=True)
    assert {"w", "a=b", "a=c", "site", "no estimate", "1.50 (0.800 to 2.81)"} <= set(texts(chart))


def test_a_noisy_end_does_not_flatten_a_hazard():
    smooth = survsql.smoothed_hazard(generated(3_000, whole=False), "t", "e")
    smooth[-1, "hazard"], smooth[-1, "conf_high"] = 50.0, 200.0
    assert 0.1 < extract(smooth, 8, 600).ceiling < 1
    assert "Values that rest on few events run off the top" in texts(survsql.plot(smooth))
