"""The alert `unusual` fires from the first run, and the page says what happened in plain words."""

from datetime import date, timedelta

import polars as pl
import pytest

import survsql
from tests.command import run_cli
from tests.optional import needs
from tests.report.runs import manifest_of, words_of

needs("vl_convert")

AS_OF = date(2025, 6, 30)
CONFIG = f"""version = 1
as_of = {AS_OF}
by = "plan"
output = "out"
[source]
path = "rows.csv"
[columns]
start = "started"
end = "ended"
[[estimators]]
name = "recent_events"
baseline = 70
[[alerts]]
table = "recent_events"
"""


@pytest.fixture
def config(tmp_path):
    def prepared(alert, settings=CONFIG, **leaving):
        """Each day 20 join each plan, and 4 leave a day later. In the last week, `leaving` do."""
        rows = [
            (plan, day - timedelta(1), day if n < (lately if ago < 7 else 4) else None)
            for plan, lately in leaving.items()
            for ago in range(100)
            for day in [AS_OF - timedelta(ago)]
            for n in range(20)
        ]
        table = pl.DataFrame(rows, ["plan", "started", "ended"], orient="row")
        table.write_csv(tmp_path / "rows.csv")
        (tmp_path / "report.toml").write_text(settings + alert)
        return tmp_path / "report.toml"

    return prepared


def test_a_tripling_is_told_as_a_manager_would_tell_it(config):
    done = run_cli("report", path := config('unusual = "more"', basic=4, pro=12))
    told = "pro: 84 left in the 7 days since 2025-06-23, against 28 expected."
    assert done.returncode == 6
    assert f"survsql: alert: Unusually many left. {told}\n" in done.stderr
    page = path.parent / "out/latest/report.html"
    usual = (
        "basic: 28 left in the 7 days since 2025-06-23, against 28 expected. That is in the usual"
    )
    assert f"{told} That is more than chance explains. {usual}" in words_of(page)
    assert page.read_text().count(">Unusual now</text>") == 2  # The chart is drawn at two widths.
    (alert,) = manifest_of(page)["alerts"]
    assert (alert["unusual"], alert["n_rows"]) == ("more", 1)
    (row,) = alert["rows"]
    assert (row["row"], row["value"], row["expected"]) == ("pro", 84, pytest.approx(28))


@pytest.mark.sampled(one_in=3)
@pytest.mark.parametrize(
    ("alert", "fired"),
    [
        ('unusual = "fewer"', ["team"]),
        ('unusual = "either"', ["pro", "team"]),
        ('unusual = "either"\nwhere = { plan = ["basic", "team"] }', ["team"]),
        ('unusual = "either"\nwhere = "n_event > 50"', ["pro"]),
        ('unusual = "more"\nwhere = { plan = "basic" }', []),
    ],
)
def test_directions_and_rows(config, alert, fired):
    done = run_cli("report", path := config(alert, basic=4, pro=12, team=0))
    alerts = manifest_of(path.parent / "out/latest/report.html")["alerts"]
    assert sorted(row["row"] for each in alerts for row in each["rows"]) == fired
    assert done.returncode == (6 if fired else 0)


def test_an_alert_with_nothing_to_judge_says_so(config):
    path = config('unusual = "more"', pro=12)
    done = run_cli("report", path, "--as-of", "2020-01-01")
    assert done.returncode == 0
    assert "in recent_events matches no row, so it cannot fire" in done.stderr


@pytest.mark.parametrize(
    ("settings", "alert", "message"),
    [
        (CONFIG, 'unusual = "mor"', "Did you mean 'more'"),
        (CONFIG, "unusual = true", "must be text"),
        (CONFIG, 'unusual = "more"\ncolumn = "ratio"', "Leave column out"),
        (CONFIG, 'unusual = "more"\nabove = 2', "exactly one of"),
        (CONFIG, "above = 2", "needs column"),
        (
            CONFIG.replace('table = "recent_events"', 'table = "summary"'),
            'unusual = "more"',
            "is not one",
        ),
    ],
    ids=range(6),
)
def test_a_bad_alert_is_refused(config, settings, alert, message):
    with pytest.raises(survsql.SurvsqlError, match=message):
        survsql.run_report(config(alert, settings, pro=4))


@pytest.mark.slow
def test_the_command_draws_the_windows(config):
    source = config("", pro=12).with_name("rows.csv")
    dates = ["--start", "started", "--end", "ended", "--as-of", AS_OF, "--windows", 3]
    run_cli(
        "recent-events", source, *dates, "--plot", picture := source.with_name("a.svg"), check=True
    )
    for text in ("84", "2025-06-30", "Events in the 7 days to each date"):
        assert f">{text}</text>" in picture.read_text()


def test_a_plan_with_no_history_is_not_said_to_have_lost_nobody(config):
    source = config('unusual = "more"', basic=4).with_name("rows.csv")
    source.write_text(f"{source.read_text()}new,2025-06-26,2025-06-28\n")
    words = words_of(survsql.run_report(source.with_name("report.toml")))
    assert "new: There is too little history to say what to expect." in words
