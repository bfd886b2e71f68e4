"""Forest plots name what each ratio is set against, and a subgroup forest keeps every row."""

import math

import polars as pl
import pytest

import survsql
from survsql.calls.noted import noted_references
from tests.charts.drawn import lines_of_text, marks, place, texts
from tests.tables import generated

ROWS = generated(300)
TERMS = ["a", "w"]


def subgroups(**columns):
    """Return a result of `compare_hazard` with the given labels and figures."""
    given = pl.DataFrame(columns)
    usual = {"arm": "drug", "reference": "placebo", "n": 40.0, "n_event": 12.0}
    usual |= {"reference_n": 1041.0, "reference_n_event": 20.0, "hazard_ratio": 0.5}
    usual |= {"conf_low": 0.25, "conf_high": 1.0, "p_value": 0.05}
    own = (given[name] if name in given else pl.lit(x).alias(name) for name, x in usual.items())
    return given.select(pl.exclude(usual), *own)


def test_every_subgroup_has_its_row_in_order():
    sites = [f"site {20 - k}" for k in range(20)]
    ratios = {"hazard_ratio": 0.5, "conf_low": 0.25, "conf_high": 1.0}
    table = subgroups(site=sites, **{name: [None] + [x] * 19 for name, x in ratios.items()})
    chart = survsql.plot(table, max_strata=2)
    chart.to_dict(validate=True)
    figures = ["not estimable"] + ["0.50 (0.25 to 1.00)"] * 19
    assert [line for line in lines_of_text(chart) if line[0] in sites] == [
        [site, "12/40", "20/1,041", text] for site, text in zip(sites, figures, strict=True)
    ]
    assert len(marks(chart, "symbol")) == 19
    assert {"drug", "placebo", "← Lower hazard", "than placebo"} <= {*texts(chart)}


def test_squares_lie_on_a_log_scale_and_what_runs_off_ends_in_an_arrow():
    table = subgroups(g=[1, 2], hazard_ratio=[0.5, 2.0], conf_high=[1.0, 1e9])
    chart = survsql.plot(table, x_range=(0.1, 10))
    shares = [place(mark)[0] / chart.width for mark in marks(chart, "symbol")]
    assert shares == pytest.approx([math.log(5, 100), math.log(20, 100), 1])


def test_stacked_results_get_headings_and_repeated_levels_stay_apart():
    table = subgroups(
        variable=["Smoker", "Smoker", "Diabetic", "Diabetic"], level=["no", "yes"] * 2
    )
    names = [line[0] for line in lines_of_text(survsql.plot(table))]
    start = names.index("Smoker")
    assert names[start : start + 6] == ["Smoker", "no", "yes", "Diabetic", "no", "yes"]


def test_results_with_different_columns_are_headed_by_their_names():
    table = pl.concat([subgroups(sex=["F"]), subgroups(stage=[3])], how="diagonal")
    names = [line[0] for line in lines_of_text(survsql.plot(table))]
    assert names[names.index("sex") :][:4] == ["sex", "F", "stage", "3"]


@pytest.mark.parametrize("width", [260, 600])
def test_each_arm_and_reference_is_named_in_full(width):
    long = "a rather long name of a hospital that needs more than one line"
    table = subgroups(site=[long, None], arm=["x", "y"], reference=["p", "q"])
    shown = " ".join(texts(survsql.plot(table, width=width)))
    for words in (long, "(missing)", "x vs p", "y vs q", "than the reference"):
        assert words in shown


def test_a_real_comparison_is_drawn_with_its_counts():
    chart = survsql.plot(survsql.compare_hazard(ROWS, "t", "e", arm="a", reference="b"))
    counts = {arm: f"{own['e'].sum()}/{len(own)}" for (arm,), own in ROWS.group_by("a")}
    rows = [line[:3] for line in lines_of_text(chart) if line[0] in counts]
    assert rows == [[arm, counts[arm], counts["b"]] for arm in "ac"]


def reference_rows(chart):
    """Return the names of the terms, and how many rows are marked as references."""
    shown = texts(chart)
    return [text for text in shown if "=" in text], shown.count("reference")


@pytest.mark.sampled(one_in=3)
@pytest.mark.parametrize("kind", ["polars", "pandas", "arrow", "stream", "file"])
@pytest.mark.parametrize(("reference", "order"), [(None, "abc"), ("a=b", "bac")])
def test_a_result_carries_its_reference_levels(kind, reference, order, tmp_path):
    ROWS.write_parquet(file := tmp_path / "rows.parquet")
    data = {
        "polars": lambda: ROWS,
        "pandas": ROWS.to_pandas,
        "arrow": ROWS.to_arrow,
        "stream": ROWS.to_arrow().to_reader,
        "file": lambda: survsql.File(file),
    }[kind]()
    result = survsql.cox_regression(
        data, "t", "e", covariates=TERMS, reference=reference, by="site"
    )
    assert reference_rows(survsql.plot(result)) == ([f"a={level}" for level in order], 1)


@pytest.mark.filterwarnings("ignore::survsql.SurvsqlWarning")
def test_a_level_on_which_strata_disagree_is_not_noted():
    rows = ROWS.with_columns(half=pl.int_range(pl.len()) % 2, big=pl.col("t").hash(1) % 2 == 0)
    rows = rows.filter((pl.col("half") == 0) | (pl.col("a") != "a"))
    result = survsql.cox_regression(rows, "t", "e", covariates=["a", "big"], by="half")
    assert noted_references(result) == ("big=false",)


def test_without_a_note_references_are_given_and_never_guessed():
    bare = pl.DataFrame(survsql.cox_regression(ROWS, "t", "e", covariates=TERMS).to_dict())
    assert reference_rows(survsql.plot(bare)) == (["a=b", "a=c"], 0)
    for given in ("a=a", ["a=a"], {"a": "a"}):
        assert reference_rows(survsql.plot(bare, reference=given)) == (["a=a", "a=b", "a=c"], 1)


def test_a_note_that_outlives_its_terms_is_not_drawn():
    result = survsql.cox_regression(ROWS.to_pandas(), "t", "e", covariates=TERMS)
    assert reference_rows(survsql.plot(result[result["term"] == "w"])) == ([], 0)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"reference": "plan=basic"}, "not a level of any factor"),
        ({"reference": "w=1"}, "not a level of any factor"),
        ({"reference": "a=b"}, "has a hazard ratio of its own"),
        ({"reference": ["a=a", "a=z"]}, "levels of one covariate"),
        ({"x_ticks": [0, 1]}, "x_ticks must be above 0"),
    ],
)
def test_options_that_do_not_fit_are_refused(options, message):
    with pytest.raises(survsql.SurvsqlError, match=message):
        survsql.plot(survsql.cox_regression(ROWS, "t", "e", covariates=TERMS), **options)
