"""A database counts the days of `recent_events` as Python does."""

import pytest

import survsql
from tests.engines.comparing import assert_as_in_python
from tests.engines.histories import AS_OF, histories
from tests.engines.servers import ENGINES
from tests.support import ignoring_warnings

pytestmark = [ignoring_warnings, pytest.mark.sampled(one_in=3)]
steps, DATES = survsql.steps, ("began", "ended")
CASES = {
    "dates": {"start": "began", "end": "ended", "as_of": AS_OF, "inclusive_end": True},
    "entry": {"start": steps.durations(*DATES, as_of=AS_OF, observed_from="2024-03-01")},
    "stretches": {"start": steps.stitched_spells("user", *DATES, as_of=AS_OF, track="action")},
    "ages": {
        "start": steps.snapshot_spells("user", "stamp", event="failed", age="hours", as_of=AS_OF)
    },
}


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("engine", [name for name in ENGINES if name != "spark"], indirect=True)
def test_through_a_connection(engine, case):
    given = CASES[case] | {"window": 60, "windows": 6}
    source = survsql.Database(engine.connection, engine.load(histories()), dialect=engine.dialect)
    expected = survsql.recent_events(histories(), **given)
    assert expected["expected"].sum() > 0
    assert_as_in_python(engine, survsql.recent_events(source, **given), expected)
