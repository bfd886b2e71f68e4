"""Lazy frames and expressions stay lazy, see whole groups, and never deadlock."""

import json
import os
import subprocess
import sys

import numpy as np
import polars as pl
import pytest

import survsql
from survsql.count import merging
from tests.declared import OF_TIMES, usual_arguments
from tests.support import ROOT, assert_close, assert_same_table, ignoring_warnings
from tests.tables import awkward, generated

pytestmark = pytest.mark.version_sensitive

ROWS = generated(500)
engines = pytest.mark.parametrize("engine", ["in-memory", "streaming"])


def test_a_lazy_frame_is_not_read_until_collected(tmp_path):
    file = tmp_path / "later.parquet"
    curves = survsql.kaplan_meier(pl.scan_parquet(file, schema=ROWS.schema), "t", "e", by="g")
    assert curves.collect_schema().names()[:2] == ["g", "time"]
    ROWS.write_parquet(file)
    assert_same_table(curves.collect(), survsql.kaplan_meier(ROWS, "t", "e", by="g"))


@pytest.fixture
def long_scan(monkeypatch, tmp_path):
    """Give a function that makes a scan so long that it is grouped a batch at a time."""
    monkeypatch.setattr(merging, "BATCH_ROWS", 20)
    monkeypatch.setattr(merging, "HELD_ROWS", 60)

    def scan(rows):
        rows.write_parquet(file := tmp_path / "rows.parquet")
        return pl.scan_parquet(file)

    return scan


@pytest.mark.sampled(one_in=8)
@pytest.mark.parametrize("name", OF_TIMES)
@pytest.mark.parametrize("many_groups", [True, False])
@ignoring_warnings
def test_a_long_scan_gives_the_same_in_batches(long_scan, name, many_groups):
    rows = pl.concat([awkward(), awkward(1)]) if many_groups else ROWS[np.arange(600) % 9]
    given = usual_arguments(OF_TIMES[name], weight=many_groups, entry=True) | {"by": "g"}
    lazy = getattr(survsql, name)(long_scan(rows), **given)
    assert_same_table(lazy.collect(), getattr(survsql, name)(rows, **given))


@engines
def test_a_long_scan_can_be_invalid_or_empty(long_scan, engine):
    rows = long_scan(ROWS.with_columns(t=pl.when(pl.int_range(pl.len()) % 100 > 0).then("t")))
    with pytest.raises(survsql.SurvsqlError, match="null in 5 rows"):
        survsql.risk_set(rows, "t").collect(engine=engine)
    assert survsql.risk_set(rows.filter(g=-1), "t").collect(engine=engine).is_empty()


@pytest.mark.slow
def test_callbacks_on_all_of_polars_threads_do_not_wait_for_each_other():
    program = """if True:
        import polars as pl, survsql
        rows = pl.select(t=pl.int_range(1_200_000) % 7).with_columns(g=0, a=pl.col("t").cast(str))
        tests = [survsql.expr.logrank_test(pl.col("t") + n, arm="a").alias(str(n))
            for n in range(4)]
        for engine in ("in-memory", "streaming"):
            print(rows.lazy().group_by("g").agg(tests).collect(engine=engine)["3"][0]["df"])"""
    environment = os.environ | {"POLARS_MAX_THREADS": "2"}
    printed = subprocess.check_output([sys.executable, "-c", program], env=environment, timeout=120)
    assert printed.split() == [b"6.0"] * 2


@pytest.mark.slow
@engines
def test_long_scans_do_not_wait_for_each_other_on_one_thread(tmp_path, engine):
    ROWS.write_parquet(file := tmp_path / "rows.parquet")
    program = f"""if True:
        import polars as pl, survsql
        survsql.count.merging.BATCH_ROWS = survsql.count.merging.HELD_ROWS = 60
        rows = pl.scan_parquet({str(file)!r}).with_columns(pl.col("t").rank().over("g"))
        tables = [survsql.life_table(rows, "t", width=width) for width in (9, 20, 50)]
        print([table["n_risk"][0] for table in pl.collect_all(tables, engine={engine!r})])"""
    environment = os.environ | {"POLARS_MAX_THREADS": "1"}
    printed = subprocess.check_output([sys.executable, "-c", program], env=environment, timeout=120)
    assert json.loads(printed) == [len(ROWS)] * 3


@engines
@pytest.mark.parametrize(
    "after",
    [
        lambda frame: frame.filter(pl.col("time") > 10),
        lambda frame: frame.slice(2, 3),
        lambda frame: frame.select("survival"),
        lambda frame: frame.select(pl.len()),
    ],
)
def test_later_steps_are_not_pushed_into_the_input(engine, after):
    rows = ROWS.rename({"t": "time"})
    lazy = after(survsql.kaplan_meier(rows.lazy(), "time", "e", by="g")).collect(engine=engine)
    assert_same_table(lazy, after(survsql.kaplan_meier(rows, "time", "e", by="g")))


@engines
def test_expressions_see_whole_groups_however_the_rows_are_batched(engine):
    rows = generated(400_000)
    mean = survsql.expr.restricted_mean("t").struct.field("mean")
    lazy = rows.lazy()
    assert_close(lazy.select(mean).head(1).collect(engine=engine)["mean"], [rows["t"].mean()])
    grouped = lazy.group_by("g").agg(mean, pl.col("t").mean()).collect(engine=engine)
    assert_close(grouped["mean"], grouped["t"])
    windowed = lazy.with_columns(mean.over("g"), plain=pl.col("t").mean().over("g"))
    late = windowed.filter(pl.col("t") > 20).head(50).collect(engine=engine)
    assert_close(late["mean"], late["plain"])


def test_arguments_may_be_expressions():
    expected = survsql.kaplan_meier(
        ROWS.with_columns(x=pl.col("t") * 2, h=pl.col("g") > 0), "x", "e", by="h", weight="w"
    )
    given = {"by": (pl.col("g") > 0).alias("h"), "weight": pl.col("w")}
    assert_same_table(
        survsql.kaplan_meier(ROWS, pl.col("t") * 2, pl.col("why") > 0, **given), expected
    )


def test_strata_may_be_selectors():
    named = survsql.logrank_test(ROWS, "t", arm="a", by=["g", "why"], stratify="site")
    picked = {"by": pl.col("g", "why"), "stratify": pl.selectors.ends_with("ite")}
    assert_same_table(survsql.logrank_test(ROWS.lazy(), "t", arm="a", **picked).collect(), named)


def test_a_group_that_a_filter_empties_has_no_estimate():
    late = pl.col("t").filter(pl.col("g") == 1)
    result = ROWS.group_by("g").agg(late.surv.survival_summary(), late.surv.risk_set()).sort("g")
    assert result["survival_summary"].is_null().to_list() == [True, False, True]
    assert (result["risk_set"].list.len() > 0).to_list() == [False, True, False]


@pytest.mark.slow
def test_a_result_in_several_chunks_can_be_pickled():
    """This runs in a process of its own, since a failure would be a deadlock."""
    program = """if True:
        import pickle, survsql
        from tests.tables import generated
        rows = generated(1_200_000, strata=20_000, whole=False)
        for result in (
            survsql.kaplan_meier(rows, "t", "e", by="g"),
            survsql.cumulative_incidence(rows.lazy(), "t", "why", by="g").collect(),
            rows.group_by("g").agg(survsql.expr.kaplan_meier("t", "e")),
            rows.group_by("site").agg(survsql.expr.cumulative_incidence("t", "why")),
        ):
            copy = pickle.loads(pickle.dumps(result))
            if result.width == 2:  # polars 1 takes minutes to compare long lists of structs
                name = result.columns[1]
                copy, result = (frame.explode(name).unnest(name) for frame in (copy, result))
            print(copy.equals(result))"""
    printed = subprocess.check_output([sys.executable, "-c", program], cwd=ROOT, timeout=120)
    assert printed.split() == [b"True"] * 4
