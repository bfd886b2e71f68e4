"""The quick run and the covering pairs leave out only what they say they do."""

from collections import Counter
from itertools import combinations, product

import pytest

from tests.covering import covering
from tests.support import ROOT

CASES = list(product(range(7), "abc", [False, True]))
TESTS = """
import pytest
from tests.optional import needs

@pytest.mark.sampled
@pytest.mark.parametrize(("x", "y"), [(0, []), (0, [1]), (1, [])])
@pytest.mark.parametrize("z", "ab")
def test_sampled(x, y, z): ...

@pytest.mark.parametrize("engine", ["sqlite", "postgres", "spark"])
def test_on_engines(engine): ...

def test_lacking(): needs("no_such_package")
"""


def test_a_sample_holds_each_value_as_often_as_asked():
    chosen = [CASES[position] for position in covering(CASES, times=2)]
    counts = Counter(value for case in chosen for value in enumerate(case))
    assert (len(chosen), len(counts), min(counts.values())) == (7 * 2, 7 + 3 + 2, 2)


def test_covering_pairs_hold_every_pair():
    def pairs(cases):
        return {pair for case in cases for pair in combinations(enumerate(case), 2)}

    chosen = [CASES[position] for position in covering(CASES, together=2)]
    assert pairs(chosen) == pairs(CASES)
    assert len(chosen) == 7 * 3


@pytest.mark.slow
@pytest.mark.parametrize(
    ("flags", "outcomes"),
    [
        ([], {"passed": 3 + 1, "skipped": 1, "deselected": 3 + 2}),
        (["--all"], {"passed": 6 + 3, "skipped": 1}),
        (["--all", "-m", "slow and not heavy"], {"passed": 3 + 1, "deselected": 6}),
        (["--require-installed"], {"passed": 3 + 1, "failed": 1, "deselected": 3 + 2}),
    ],
)
def test_the_flags(pytester, monkeypatch, flags, outcomes):
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    settings = ["-c", ROOT / "pyproject.toml", "-p", "tests.tiers", "-p", "no:cacheprovider"]
    result = pytester.runpytest_subprocess(*settings, pytester.makepyfile(TESTS), *flags)
    result.assert_outcomes(**outcomes)
    assert ("make test-all" in result.stdout.str()) == ("--all" not in flags)
