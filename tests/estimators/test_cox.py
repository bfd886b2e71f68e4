"""Cox regression agrees with R (tests/reference/cox.R) and with worked values, even hard ones."""

import math

import duckdb
import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import survsql
from survsql.engines.polars.scans import QUERIES_CAN_NEST
from survsql.estimators.models.cox.efron import tie_sums
from tests.api.every_surface import SURFACES, lazy
from tests.command import run_cli
from tests.estimators.test_against_r import from_r
from tests.support import assert_close, assert_printed, assert_same_table, ignoring_warnings
from tests.tables import TEN, small_tables

ROWS, TERMS = from_r("covariates"), ["age", "plan", "smoker"]
GIVEN = {"time": "time", "event": "event", "covariates": TERMS}


def assert_as_r(case, *tables):
    figures = from_r("cox").filter(case=case)
    assert len(figures)
    for name, values in figures["name", "values"].rows():
        actual = next(table[name] for table in tables if name in table.columns)
        assert_close(actual, map(float, values.split()), 1e-7)


def both(rows=ROWS, **changes):
    given = GIVEN | changes
    return survsql.cox_regression(rows, **given), survsql.cox_summary(rows, **given)


def fitted(rows=ROWS, **changes):
    return survsql.cox_regression(rows, **GIVEN | changes)


def warned(match):
    return pytest.warns(survsql.SurvsqlWarning, match=match)


def test_the_ten_patients():
    rows = TEN.with_columns(x=pl.Series([3, 1, 2, 2, 0, 1, 1, 0, 2, 0]))
    terms, model = both(rows, time="t", event="e", covariates="x")
    assert_printed(terms["coefficient", "std_error"].row(0), "0.928842 0.580594")
    assert_close(model["n", "n_event", "df", "concordance"].row(0), [10, 6, 1, 23 / 31])
    assert_printed(model["log_likelihood"], "-8.582208")
    limits = np.exp(0.928842 + 0.580594 * np.array([0, -1.959964, 1.959964]))
    assert_close(terms["hazard_ratio", "conf_low", "conf_high"].row(0), limits, 1e-5)
    assert_close(terms["p_value"], [math.erfc(0.928842 / 0.580594 / math.sqrt(2))], 1e-5)


@pytest.mark.parametrize("ties", ["efron", "breslow"])
@pytest.mark.parametrize(
    ("design", "more"),
    [
        ("plain", {}),
        ("entry+count+site", {"entry": "entry", "weight": "count", "stratify": "site"}),
        ("entry+share", {"entry": "entry", "weight": "share", "weight_kind": "sampling"}),
    ],
)
def test_as_r(ties, design, more):
    terms, model = both(ties=ties, **more)
    assert terms["term"].to_list() == ["age", "plan=plus", "plan=pro", "smoker"]
    assert_as_r(f"{ties} {design}", terms, model)


def test_ridge_as_r():
    assert_as_r("ridge", *both(covariates=["age", "smoker", "dose"], penalty=20))


def test_repeated_events_of_subjects_as_r():
    more = {"event": "repeated", "entry": "entry", "subject": "id", "stratify": "site"}
    terms, model = both(from_r("histories"), covariates="arm", **more)
    assert_as_r("subjects", terms, model)
    assert model["n"].item() == 60


def test_predictions_as_r():
    scored = survsql.predict_survival(ROWS, **GIVEN, entry="entry", horizon=3, tau=12)
    assert_as_r("predicted", scored.filter(pl.col("event") == 0, pl.col("time") < 10).head(12))


@pytest.mark.parametrize("discount", [0, 0.05])
def test_predictions_with_a_fitted_tail(discount):
    """The tail's rate is in proportion to each row's risk. The test sums the curve day by day."""
    given = GIVEN | {"covariates": "age", "discount": discount}
    slope = fitted(covariates="age")["coefficient"].item()
    time, risk = ROWS["time"].to_numpy(), np.exp(slope * ROWS["age"].to_numpy())
    rate = risk * ROWS.filter(pl.col("time") > 6)["event"].sum() / (risk @ np.maximum(time - 6, 0))
    scored = survsql.predict_survival(ROWS, **given, tail="exponential", tail_from=6, horizon=30)
    seen = survsql.predict_survival(ROWS, **given, tau=6, horizon=1)
    late, early = ((ROWS["event"] == 0).to_numpy() & which for which in (time >= 6, time == 5))
    after = 1 / (rate + math.log1p(discount))
    assert_close(scored["life_expectancy"].filter(late), after[late], 1e-7)
    assert_close(scored["event_prob"].filter(late), -np.expm1(-30 * rate[late]), 1e-7)
    expected = seen["life_expectancy"] + (1 - seen["event_prob"]) * after / (1 + discount)
    assert_close(scored["life_expectancy"].filter(early), expected.filter(early), 1e-7)


def test_a_weibull_tail_finds_the_true_mean():
    random = np.random.default_rng(3)
    x = random.integers(0, 2, 60_000)
    life = random.weibull(2, len(x)) / np.sqrt(3.0**x)  # The hazard ratio is 3.
    rows = pl.DataFrame(
        {
            "x": [0, 1, *x],
            "t": [0.0, 0, *np.minimum(life, 1)],
            "e": np.append([False, False], life < 1),
        }
    )
    scored = survsql.predict_survival(rows, "t", "e", covariates="x", tail="weibull")
    assert_close(scored["life_expectancy"][:2], math.gamma(1.5) / np.sqrt([1, 3]), 0.01)


@pytest.mark.parametrize("m", [0, 0.3, 23.9, 24, 1e3, 1e13])
@pytest.mark.parametrize("d", [2, 7, 5_000])
def test_sums_over_ties(m, d):
    x = m + np.arange(1, d + 1)
    found = np.ravel(tie_sums(np.array([m], float), np.array([d], float)))
    np.testing.assert_allclose(found, [np.log(x).sum(), (1 / x).sum(), (x**-2.0).sum()], 1e-13)


@ignoring_warnings
@given(small_tables(), st.booleans())
def test_concordance_follows_its_definition(rows, late):
    given = {"time": "t", "event": "e", "covariates": "limit", "weight": "w", "stratify": "site"}
    rows = rows.with_columns(pl.col("start") * late)
    terms, model = both(rows, **given, entry="start", penalty=1)
    risk = pl.col("limit") * np.sign(np.round(terms["coefficient"].item() or 0, 9))
    one, other = (rows.select("t", "e", "w", "site", "start", risk) for _ in range(2))
    pairs = (
        one.filter("e")
        .join(other, "site", suffix="2")
        .filter(
            pl.col("start2") < pl.col("t"),
            (pl.col("t2") > pl.col("t")) | ((pl.col("t2") == pl.col("t")) & ~pl.col("e2")),
        )
    )
    weight, score = pairs["w"] * pairs["w2"], ((pairs["limit"] - pairs["limit2"]).sign() + 1) / 2
    assert_close(
        model["concordance"], [(weight * score).sum() / weight.sum() if len(pairs) else None]
    )


def test_a_covariate_that_changes_with_time():
    """There are two events. The likelihood of each uses the covariate's value at that time."""
    rows = pl.DataFrame(
        {"entry": [0, 2, 0, 0], "time": [2, 5, 3, 1], "event": [0, 0, 1, 1], "x": [0, 1, 0, 1]}
    )
    # exp(b) / (2 + exp(b)) × 1 / (1 + exp(b)) is greatest where exp(b) = √2.
    assert_close(fitted(rows, entry="entry", covariates="x")["hazard_ratio"], [math.sqrt(2)])


@pytest.mark.parametrize(("shift", "scale"), [(1e9, 1), (0, 1e9), (0, 1e-9), (1.7e12, 8.64e7)])
def test_covariates_of_any_size(shift, scale):
    rows = ROWS.with_columns(pl.col("age").round())
    terms, model = both(rows.with_columns(pl.col("age") * scale + shift), entry="entry")
    plain_terms, plain_model = both(rows, entry="entry")
    assert_close(
        terms["coefficient"] * pl.Series([scale, 1, 1, 1]), plain_terms["coefficient"], 1e-7
    )
    assert_same_table(model, plain_model, 1e-7)


def test_a_drift_that_all_share_does_not_swamp_early_risk_sets():
    days = ROWS.with_columns(entry=pl.int_ranges(0, "time")).explode("entry")
    days = days.with_columns(
        time=pl.col("entry") + 1, event=pl.col("event") * (pl.col("time") == pl.col("entry") + 1)
    )
    # The risks drift by a factor of e^30 in all.
    drifting = days.with_columns(pl.col("age") + 60 * pl.col("entry"))
    assert_same_table(fitted(drifting, entry="entry"), fitted(), 1e-6)


@pytest.mark.parametrize(
    "extra",
    [pl.lit(7.0), pl.lit("same"), 2 * pl.col("age") - pl.col("smoker") + 1e6, pl.col("site")],
)
def test_constant_and_collinear_terms_are_null(extra):
    with warned("'z' is constant, or follows"):
        terms, model = both(ROWS.with_columns(z=extra), covariates=[*TERMS, "z"], stratify="site")
    assert terms.row(-1) == ("z", *[None] * 7)
    plain_terms, plain_model = both(stratify="site")
    assert_same_table(terms.head(-1), plain_terms)
    assert_same_table(model, plain_model)


@pytest.mark.parametrize("level", ["basic", "pro"])
def test_a_level_with_no_events(level):
    rows = ROWS.with_columns(event=pl.col("event") * (pl.col("plan") != level))
    with warned(f"'plan={level}' runs to infinity"):
        terms, model = both(rows)
    assert terms.filter(pl.col("coefficient").is_null())["term"].to_list() == [f"plan={level}"]
    assert model.row(0)[2:] == (None,) * 7
    # In the limit, that level's rows are at no risk.
    without = fitted(rows.filter(pl.col("plan") != level))
    columns = ["term", "coefficient", "std_error"]
    assert_same_table(terms.select(columns).drop_nulls(), without.select(columns), 1e-6)
    assert fitted(rows, penalty=1).null_count().sum_horizontal().item() == 0


@pytest.mark.parametrize("n", [2, 10, 2_000])
def test_a_covariate_that_foretells_the_order(n):
    rows = pl.DataFrame({"time": np.arange(n) + 1.0, "event": True}).with_columns(
        x=-(pl.col("time") ** 0.5)
    )
    with warned("infinity|converge"):
        assert fitted(rows, covariates="x").row(0) == ("x", *[None] * 7)


def test_one_event_and_none():
    rows = pl.DataFrame({"time": [1, 2, 3], "event": [1, 0, 0], "x": [0, -1, 4]})
    # 1 / (1 + exp(-b) + exp(4b)) is greatest where exp(5b) = 1/4.
    assert_close(fitted(rows, covariates="x")["coefficient"], [-math.log(4) / 5])
    with warned("no events"):
        terms, model = both(rows.with_columns(event=0), covariates="x")
    assert (terms.row(0), model.row(0)) == (("x", *[None] * 7), (3, 0, *[None] * 7))


def test_a_rare_level_with_a_large_effect_among_billions():
    rows = pl.DataFrame(
        {"time": [1, 2, 1, 2], "event": [1, 0, 1, 0], "x": [0, 0, 1, 1], "w": [1e5, 4e9, 2, 1]}
    )
    found = fitted(rows, covariates="x", weight="w", ties="breslow")
    assert_close(found["hazard_ratio"], [(2 / 3) / (1e5 / (4e9 + 1e5))], 1e-7)
    assert_close(found["std_error"], [math.sqrt(1 / 2 + 1e-5)], 1e-6)


def test_terms_come_in_the_order_given_and_each_stratum_has_its_own_levels():
    plans = pl.Enum(["pro", "basic", "plus"])
    rows = ROWS.with_columns(pl.col("plan").cast(plans), pl.col("smoker") == 1)
    rows = rows.filter((pl.col("site") == 1) | (pl.col("plan") != "plus"), pl.col("site") < 3)
    terms = fitted(rows, covariates=["smoker", "plan", "age"], by="site")["term"].to_list()
    assert terms == [
        "smoker=true",
        "plan=basic",
        "plan=plus",
        "age",
        "smoker=true",
        "plan=basic",
        "age",
    ]
    with warned("plan=pro is set against 'basic' in some strata, and against 'plus'"):
        fitted(ROWS.filter((pl.col("site") == 1) | (pl.col("plan") != "basic")), by="site")


@ignoring_warnings
@pytest.mark.parametrize("surface", SURFACES)
def test_on_every_surface(con, surface):
    rows = ROWS.with_columns(
        pl.col("smoker") == 1,
        pl.col("age").cast(pl.Decimal(9, 1)),
        tenure=pl.duration(hours="count"),
        born=pl.date(2000, 1, "site"),
        dose=pl.col("dose") - 2.5,
    ).rename({"plan": "The plan"})
    given = GIVEN | {"covariates": ["tenure", "smoker", "The plan", "dose", "age"]}

    def run(rows, **changes):
        return surface(con, "cox_regression", rows, **given | changes)

    expected = survsql.cox_regression(rows, **given)
    assert_same_table(run(rows), expected, 1e-7)
    spoilt = pl.concat([rows, rows[:3].with_columns(dose=pl.Series([None, math.nan, math.inf]))])
    assert_same_table(run(spoilt, on_invalid="drop"), expected, 1e-7)
    refused = (survsql.SurvsqlError, duckdb.Error)
    # That route sees only counts, so it has no row to show.
    example = "" if surface is lazy and not QUERIES_CAN_NEST else "dose"
    with pytest.raises(refused, match=f"covariate is null, NaN or infinite in 3 rows.*{example}"):
        run(spoilt)
    with pytest.raises(refused, match="'born' must be a number, text or boolean"):
        run(rows, covariates=["born"])
    with pytest.raises(refused, match=r"'dose' twice|[Dd]uplicate"):
        run(rows, covariates=["dose", "dose"])
    with pytest.raises(refused, match=r"limit is 200. The column 'id' has 240 levels"):
        run(rows.with_columns(id=pl.format("c{}", pl.int_range(240))), covariates=["age", "id"])


def test_the_ways_to_give_an_aggregate_its_covariates(con):
    con.register("rows", ROWS.rename({"plan": "my plan"}).to_arrow())

    def terms(covariates):
        query = f"SELECT cox_regression(time, event, covariates := {covariates}) FROM rows"
        return [row["term"] for row in con.sql(query).fetchall()[0][0]]

    assert terms("age") == ["age"]
    several = ["age", "my plan=plus", "my plan=pro"]
    assert terms('struct_pack(age, "my plan")') == several
    if not duckdb.__version__.startswith("1."):  # DuckDB 1 gives no names to a tuple's fields.
        assert terms('(age, "my plan")') == several
    assert terms("{'decades': age / 10}") == ["decades"]
    for wrong in ("['age']", "'age'", "(age, dose + 1)"):
        with pytest.raises(duckdb.Error, match=r"struct_pack\(age, plan\)"):
            terms(wrong)
    for query in (
        "SELECT cox_summary(time, event) FROM rows",
        "FROM cox_summary('rows', time, event)",
    ):
        with pytest.raises(duckdb.Error, match="needs covariates"):
            con.sql(query).fetchall()


def test_a_collation_does_not_merge_levels_at_some_times(con):
    rows = ROWS.with_columns(pl.col("plan").replace("plus", "PRO"))
    con.register("given", rows.to_arrow())
    con.execute("CREATE TABLE rows AS SELECT time, event, plan COLLATE nocase AS plan FROM given")
    with warned("'PRO' and 'pro'"):
        found = con.sql("FROM cox_regression('rows', time, event, covariates := 'plan')").pl()
    with warned("'PRO' and 'pro'"):
        assert_same_table(found, fitted(rows, covariates="plan"))


def test_a_text_file_tells_numbers_from_levels(tmp_path):
    rows = ROWS.with_columns(
        pl.format("00{}", "site").alias("site"),
        pl.col("age").cast(pl.String).str.replace(".", ",", literal=True),
    )
    rows[0, "age"] = "n/a"
    rows.write_csv(file := tmp_path / "rows.csv", separator=";")
    words = "--time time --event event --covariates age,site,dose --on-invalid drop --format json"
    printed = run_cli("cox-regression", file, *words.split(), check=True)
    expected = fitted(ROWS.with_columns(rows["site"])[1:], covariates=["age", "site", "dose"])
    assert_same_table(pl.read_json(printed.stdout.encode()), expected)
    assert "1 dropped as invalid" in printed.stderr


def test_one_word_among_numbers_gives_a_warning():
    bands = (
        pl.when(pl.col("site") == 1)
        .then(pl.lit("unknown"))
        .otherwise(pl.col("age").cast(pl.Int64) % 9)
    )
    with warned("each of its numbers is a level, and so is 'unknown'"):
        fitted(ROWS.with_columns(band=bands), covariates="band")


def test_gray_as_cmprsk():
    given = {"time": "time", "event": "cause", "arm": "plan"}
    assert_as_r("gray", survsql.gray_test(ROWS, **given))
    assert_as_r(
        "gray count+site", survsql.gray_test(ROWS, **given, weight="count", stratify="site")
    )
    assert_as_r("gray few", survsql.gray_test(ROWS.head(14), **given))
    for unsound in ({"entry": "entry"}, {"weight": "share", "weight_kind": "sampling"}):
        with pytest.raises(survsql.SurvsqlError, match="Use logrank_test"):
            survsql.gray_test(ROWS, **given, **unsound)


@pytest.mark.parametrize("surface", SURFACES)
def test_trend_as_r(con, surface):
    given = {"time": "time", "event": "event", "trend": True}
    ranked = ROWS.with_columns(rank=pl.col("plan").rank("dense"))
    assert_as_r("trend plan", surface(con, "logrank_test", ranked, **given, arm="rank"))
    assert_as_r(
        "trend dose", surface(con, "logrank_test", ROWS, **given, arm="dose", stratify="site")
    )
