"""A report holds the right tables, and no run can damage the one before it."""

import hashlib
import os
import subprocess
import time

import polars as pl
import pytest

import survsql
from tests.command import COMMAND, run_cli, run_in_subprocess
from tests.optional import needs, needs_program
from tests.report.runs import manifest_of
from tests.support import ROOT, assert_same_table
from tests.tables import generated

needs("vl_convert")

HOSTILE = '<img src=x onerror="document.title=1">'
CLIPPED_TITLES = """[...document.querySelectorAll(".role-axis-title text")].filter(text => {
    const [own, frame] = [text, text.ownerSVGElement].map(each => each.getBoundingClientRect());
    return own.top < frame.top || own.left < frame.left - 1 || own.right > frame.right;
}).map(text => text.textContent)"""
UNREADABLE_LABELS = """[...document.querySelectorAll("figure svg")].flatMap(chart => {
    const frame = chart.getBoundingClientRect();
    const texts = [...chart.querySelectorAll("text")].filter(t => t.getAttribute("opacity") != "0");
    const boxes = texts.map(text => text.getBoundingClientRect());
    const overlap = (a, b) => Math.min(a.right, b.right) - Math.max(a.left, b.left) > 1
        && Math.min(a.bottom, b.bottom) - Math.max(a.top, b.top) > 3;
    return texts.filter((_, i) => boxes[i].left < frame.left - 1 || boxes[i].right > frame.right + 1
        || boxes.slice(0, i).some(other => overlap(boxes[i], other))).map(t => t.textContent);
})"""
TABLES_THAT_SCROLL = """[...document.querySelectorAll(".scroll")]
    .filter(table => table.scrollWidth > table.clientWidth).length"""
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
PLAIN = """version = 1
by = "g"
output = "out"
format = "csv"
[source]
path = "rows.parquet"
[columns]
time = "t"
event = "e"
weight = "w"
[[estimators]]
name = "kaplan-meier"
"""


@pytest.fixture
def config(tmp_path):
    generated(300).write_parquet(tmp_path / "rows.parquet")
    (tmp_path / "report.toml").write_text(PLAIN)
    return tmp_path / "report.toml"


def published(config):
    return {file.name: file.read_bytes() for file in (config.parent / "out" / "latest").iterdir()}


@pytest.mark.slow
def test_the_example_at_a_past_date(tmp_path):
    done = run_cli(
        "report", ROOT / "examples" / "weekly.toml", "--as-of", "2024-06-30", "-o", tmp_path
    )
    page = tmp_path / "latest" / "report.html"
    assert done.stdout.strip() == str(page)
    rows = survsql.durations(
        ROOT / "examples" / "subscriptions.csv", "started", "ended", as_of="2024-06-30"
    )
    curves = survsql.kaplan_meier(rows, "duration", "event", by="plan")
    assert_same_table(pl.read_parquet(page.parent / "kaplan_meier.parquet"), curves)
    manifest = manifest_of(page)
    assert manifest["rows"] == {"read": 2_000, "used": len(rows), "dropped": 0}
    for table in manifest["tables"].values():
        assert (
            hashlib.sha256((page.parent / table["file"]).read_bytes()).hexdigest()
            == table["sha256"]
        )
    assert any("team: Follow-up is too short" in warning for warning in manifest["warnings"])
    assert "(up to day 730) may be blank" in page.read_text()


@pytest.mark.slow
def test_an_event_log_with_invalid_rows_dropped(tmp_path):
    (tmp_path / "log.csv").write_text(
        "user,on,did,plan\n1,2025-01-01,join,a\n1,2025-01-05,ban,\n2,2025-01-03,join,a\n3,,join,a\n"
    )
    (tmp_path / "log.toml").write_text(
        'version = 1\nas_of = 2025-01-10\nby = "plan"\non_invalid = "drop"\n'
        '[source]\npath = "log.csv"\n'
        '[columns]\nsubject = "user"\ntimestamp = "on"\nkind = "did"\n'
        'start = "join"\nend = ["quit", "ban"]\n'
        '[[estimators]]\nname = "cumulative_incidence"\nat = 5\n'
    )
    with pytest.warns(UserWarning, match="rows were dropped|no event of the kind 'quit'") as told:
        page = survsql.run_report(tmp_path / "log.toml")
    assert len(told) == 2
    assert pl.read_parquet(page.parent / "cumulative_incidence.parquet").row(0)[:6] == (
        "a",
        "ban",
        5,
        1,
        1,
        0.5,
    )
    assert manifest_of(page)["rows"] == {"read": 4, "used": 2, "dropped": 1}
    assert manifest_of(page)["left_out"] == {"not the start of a subject's first spell": 1}
    assert "Only 2 are ever at risk" in page.read_text()
    for as_of, warning in (("2020-01-01", "No rows were left"), ("2025-03-01", "is 2025-01-05")):
        done = run_cli("report", tmp_path / "log.toml", "--as-of", as_of, "--quiet")
        assert warning in done.stderr
        assert warning in page.read_text()
        assert all(line.startswith("survsql: warning: ") for line in done.stderr.splitlines())
    with pytest.raises(survsql.SurvsqlError, match="as_of must be a date"):
        # Cron passes this for an unset variable.
        survsql.run_report(tmp_path / "log.toml", as_of="")


@pytest.mark.slow
def test_the_same_input_gives_the_same_bytes_and_old_runs_are_pruned(config):
    generated(600_000).write_parquet(config.parent / "rows.parquet", row_group_size=20_000)
    config.write_text("keep_runs = 2\n" + PLAIN.replace("kaplan-meier", 'logrank_test"\narm = "a'))
    tables = [manifest_of(survsql.run_report(config))["tables"] for _ in range(3)]
    assert tables[0] == tables[1] == tables[2]
    assert len(list((config.parent / "out" / "runs").iterdir())) == 2


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("format", "fromat", "no key 'fromat'. Did you mean 'format'"),
        ("weight", "wieght", "Did you mean 'weight'"),
        (
            '"kaplan-meier"',
            '"kaplan_meier"\nconf_levle = 0.9',
            "number 1.*Did you mean 'conf_level'",
        ),
        ("kaplan-meier", "kaplan-meyer", "Did you mean 'kaplan_meier'"),
        ('"kaplan-meier"', '"kaplan_meier"\nid = "../escape"', "id names a file"),
        ("version = 1", "", "needs version = 1"),
        ("version = 1", "version = 2", "reads version 1"),
        ("version = 1", "version = 1\nas_of = 2025-01-01", "as_of needs dates"),
        ('"out"', "3", "output in the top level must be text"),
        ("[source]", "[source", "not valid TOML"),
        ("[[estimators]]", "[estimators]", r"head each with \[\[estimators"),
        ("rows.parquet", ".", "output is inside the source folder"),
    ],
)
def test_mistakes_in_the_file(config, old, new, message):
    config.write_text(PLAIN.replace(old, new))
    with pytest.raises(survsql.SurvsqlError, match=message):
        survsql.run_report(config)


@pytest.mark.slow
def test_a_repeated_estimator_is_numbered_among_its_own_kind(config):
    others = ("risk_set", "kaplan_meier")
    config.write_text(PLAIN + "".join(f'[[estimators]]\nname = "{name}"\n' for name in others))
    page = survsql.run_report(config)
    assert "kaplan_meier_2" in manifest_of(page)["tables"]
    assert "<h2>Kaplan-Meier</h2>" in page.read_text()


def test_an_estimators_warning_reaches_the_page_and_the_manifest(config):
    generated(300).rename({"e": "cnsr"}).write_parquet(config.parent / "rows.parquet")
    config.write_text('weight_kind = "frequency"\n' + PLAIN.replace('"e"', '"cnsr"'))
    with pytest.warns(survsql.SurvsqlWarning, match="flag of censoring") as told:
        page = survsql.run_report(config)
    ours = [str(each.message) for each in told if each.category is survsql.SurvsqlWarning]
    assert ours == manifest_of(page)["warnings"][:1]
    assert "flag of censoring" in page.read_text()


@pytest.mark.slow
def test_where_a_link_cannot_be_replaced_as_on_windows(config, monkeypatch):
    def replace(source, target):
        if target.is_dir():
            raise PermissionError(13, "Access is denied")
        return source.rename(target)

    first = survsql.run_report(config).resolve()
    monkeypatch.setattr(type(config), "replace", replace)
    assert survsql.run_report(config).resolve(strict=True) != first
    assert {file.name for file in (config.parent / "out").iterdir()} <= {"latest", "runs", ".lock"}


def test_a_folder_in_the_place_of_the_link_is_left_alone(config):
    (config.parent / "out" / "latest").mkdir(parents=True)
    with pytest.raises(survsql.SurvsqlError, match="latest is a folder"):
        survsql.run_report(config)


def test_a_failed_run_leaves_the_previous_one(config):
    survsql.run_report(config)
    before = published(config)
    generated(9).with_columns(t=-1).write_parquet(config.parent / "rows.parquet")
    assert run_cli("report", config).returncode == 1
    assert published(config) == before
    assert len(list((config.parent / "out" / "runs").iterdir())) == 1


@pytest.mark.slow
def test_a_full_disk_leaves_the_previous_one(config):
    resource = needs("resource")
    survsql.run_report(config)
    before = published(config)
    # The tables fit under this limit on a file's size, and the page does not.
    done = run_in_subprocess(
        "report",
        config,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (30_000,) * 2),
    )
    assert done.returncode == 4
    assert "Earlier output is as it was" in done.stderr
    assert published(config) == before
    assert len(list((config.parent / "out" / "runs").iterdir())) == 1


@pytest.mark.slow
def test_an_overlapping_run_is_refused_and_a_killed_one_does_no_harm(config):
    survsql.run_report(config)
    before, half_written = published(config), config.parent / "out" / "runs" / ".partial"
    with subprocess.Popen([*COMMAND, "report", config]) as process:
        while not (half_written / "summary.csv").exists():
            assert process.poll() is None
            time.sleep(0.002)
        process.send_signal(needs("signal").SIGSTOP)  # This holds the run between two files.
        try:
            overlapping = run_cli("report", config)
        finally:
            process.kill()
    assert overlapping.returncode == 5
    assert published(config) == before

    survsql.run_report(config)
    assert not half_written.exists()
    assert published(config)["summary.csv"] == before["summary.csv"]


@pytest.mark.heavy
def test_in_a_browser_at_desktop_and_phone_width(config):
    browser = os.environ.get("CHROMIUM") or needs_program("chromium")
    labels = pl.col("g").replace_strict({0: HOSTILE, 1: "=cmd|' /C calc'!A0", 2: "Café"})
    generated(300).with_columns(labels).write_parquet(config.parent / "rows.parquet")
    config.write_text(f"title = '{HOSTILE}'\n{PLAIN}plot = {{ y_label = '{'A long title ' * 6}' }}")
    report = survsql.run_report(config)
    table = published(config)["summary.csv"].decode()
    assert table.startswith("\ufeffg,")
    assert "\n'=cmd|" in table

    with needs("playwright.sync_api").sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=browser, args=QUIET).new_page()
        requests, complaints = [], []
        page.on("request", lambda request: requests.append(request.url))
        page.on("console", lambda message: complaints.append(message.text))
        for width in (1200, 360):
            page.set_viewport_size({"width": width, "height": 800})
            page.goto(report.as_uri())
            page.click("summary")
            assert page.title() == page.inner_text("td >> nth=0") == HOSTILE
            assert page.locator("img, script").count() == 0
            assert page.evaluate("document.documentElement.scrollWidth") <= width
            (chart,) = page.locator("svg:visible").all()
            assert page.evaluate(CLIPPED_TITLES) == []
            assert page.locator(".hint:visible").count() >= page.evaluate(TABLES_THAT_SCROLL)
            assert chart.bounding_box()["width"] > 0.85 * float(chart.get_attribute("width"))
        assert set(requests) == {report.as_uri()}
        assert complaints == []


@pytest.mark.heavy
def test_no_label_is_clipped_or_overprinted_in_a_wide_font(tmp_path):
    browser = os.environ.get("CHROMIUM") or needs_program("chromium")
    rows = pl.read_csv(ROOT / "examples" / "subscriptions.csv")
    long_name = pl.col("plan").replace("pro", "Enterprise annual, with support (EMEA)")
    rows.with_columns(long_name).write_csv(tmp_path / "subscriptions.csv")
    settings = (ROOT / "examples" / "weekly.toml").read_text()
    (tmp_path / "r.toml").write_text(settings.replace("by = []\nperiod", "period"))
    report = survsql.run_report(tmp_path / "r.toml")
    with needs("playwright.sync_api").sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=browser, args=QUIET).new_page()
        for width in (1200, 390):
            page.set_viewport_size({"width": width, "height": 800})
            page.goto(report.as_uri())
            page.add_style_tag(content="svg text { font-family: 'DejaVu Sans', Verdana }")
            assert page.evaluate(UNREADABLE_LABELS) == []
            assert page.evaluate("document.documentElement.scrollWidth") <= width
