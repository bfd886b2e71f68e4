"""The log-rank tests of whether arms differ: all at once, and pair by pair."""

from collections.abc import Callable, Collection
from dataclasses import replace
from functools import partial
from typing import Annotated, Any, Literal

import numpy as np
import polars as pl

from survsql.arrays.basics import Floats, Ints
from survsql.arrays.segments import Segments
from survsql.count.tallies import Split, Tallies
from survsql.declare.columns import CHI_SQUARE_TEST, PAIR, Column
from survsql.declare.estimator import Labels, Options, Table, estimator
from survsql.declare.options import OPTIONS
from survsql.declare.outcomes import RECURRENT
from survsql.errors import SurvsqlError, listing
from survsql.estimators.comparisons.arms import Pairs, arms_among, check_reference, split_arms
from survsql.estimators.comparisons.score_test import Weighting, score_test
from survsql.plan.roles import ARM, STRATIFY
from survsql.warnings import warn

Adjust = Literal["holm", "bonferroni", "bh", "none"]
OnlyWith = Annotated[
    Any,
    OPTIONS["reference"]._replace(
        help="Test only the pairs with this arm. By default, all pairs are tested."
    ),
]
_Test = Callable[[Tallies], dict[str, Floats]]


def _check(options: Options, _inputs: Collection[str]) -> None:
    if options["weighting"] != "fleming-harrington" and (options["rho"] or options["gamma"]):
        raise SurvsqlError("rho and gamma need weighting='fleming-harrington'. Add that.")


def _warn_of_order(rows: Tallies, options: Options, _is_whole_table: bool) -> None:
    """Warn of a trend over text, whose alphabetical order is seldom the one that was meant."""
    if not options["trend"] or rows.levels["arm"].columns[0].dtype not in (
        pl.String,
        pl.Categorical,
    ):
        return
    if len(arms := arms_among(rows)) > 2:
        warn(
            f"trend takes arms of text in alphabetical order: {listing(arms)}. To set the order, "
            "give arm as numbers or as an enum."
        )


@estimator(
    *CHI_SQUARE_TEST,
    outcome=RECURRENT,
    needs=[ARM],
    takes=[STRATIFY],
    gives="one row",
    appended=["trend"],
    check_options=_check,
    check_tallies=_warn_of_order,
)
def logrank_test(
    rows: Tallies,
    *,
    weighting: Weighting = "logrank",
    rho: float = 0.0,
    gamma: float = 0.0,
    trend: bool = False,
) -> Table:
    """Test whether all arms have the same hazard: the log-rank test.

    A small p_value says that the arms' survival differs by more than chance would explain. `by`
    gives a separate test for each stratum. `stratify` gives one test, which compares arms only
    within its levels. With sampling weights, `subject` or `cluster`, it is the robust score test.

    With `trend`, it tests on one degree of freedom whether the hazard rises or falls with the arm.
    It uses the arm's value if that is a number, and otherwise its place in an enum's order.
    Plain text is taken in alphabetical order, with a warning.

    A stratum gets nulls if it has no events, one arm or a singular covariance.

    Examples:
        >>> rows = pl.DataFrame({"t": [1, 2], "plan": ["a", "b"]})
        >>> survsql.logrank_test(rows, "t", arm="plan").row(0)[:2]
        (1.0, 1.0)
    """
    return Table(Segments.uniform(rows.n_strata, 1), score_test(rows, weighting, rho, gamma, trend))


@estimator(
    *PAIR,
    Column("statistic", "The chi-square statistic, on one degree of freedom."),
    Column("p_value", "The p-value of this pair, as if it were the only one tested."),
    Column("p_adjusted", "The p-value, corrected for testing all of the stratum's pairs."),
    outcome=RECURRENT,
    needs=[ARM],
    takes=[STRATIFY],
    appended=["reference"],
    check_options=_check,
    check_tallies=check_reference,
)
def pairwise_logrank(
    rows: Tallies,
    *,
    weighting: Weighting = "logrank",
    rho: float = 0.0,
    gamma: float = 0.0,
    adjust: Adjust = "holm",
    reference: OnlyWith = None,
) -> Table:
    """Test each pair of arms with a log-rank test, and correct the p-values for their number.

    It tells you which arms differ, once `logrank_test` has found that some do. Each test uses only
    the rows of its two arms. A pair's reference is the one that comes first in sort order. With
    `reference`, only the pairs with that arm are tested. The p-values are corrected for the pairs
    that are tested in each stratum.

    Examples:
        >>> rows = pl.DataFrame({"t": [1, 2, 3], "plan": ["a", "b", "c"]})
        >>> survsql.pairwise_logrank(rows, "t", arm="plan").select("arm", "reference").rows()
        [('b', 'a'), ('c', 'a'), ('c', 'b')]
    """
    arms = split_arms(rows)
    test = partial(score_test, weighting=weighting, rho=rho, gamma=gamma)
    if reference is None:
        groups, columns = _all_pairs(rows, arms, test)
    else:
        groups, columns = _with_reference(Pairs(rows, reference, arms), test)
    return Table(groups, columns | {"p_adjusted": _adjusted(groups, columns["p_value"], adjust)})


def _with_reference(pairs: Pairs, test: _Test) -> Table:
    """Test each arm against the reference. A pair that lacks either side gets nulls."""
    statistic, p_value = np.full((2, pairs.groups.size), np.nan)
    if pairs.is_whole.any():
        both_sides = pairs.side_by_side().with_entries(
            lambda part: replace(part, n_strata=part.n_strata // 2, stratum=part.stratum // 2)
        )
        tested = test(both_sides)
        statistic[pairs.is_whole], p_value[pairs.is_whole] = tested["statistic"], tested["p_value"]
    return Table(pairs.groups, {**pairs.labels(), "statistic": statistic, "p_value": p_value})


def _all_pairs(rows: Tallies, arms: Split, test: _Test) -> Table:
    sizes, rank = arms.groups.lengths, arms.groups.ranks
    # Each arm has a row for every earlier arm. A lone arm gets one row of nulls.
    per_arm = Segments.of_lengths(np.maximum(rank, arms.groups.spread(sizes == 1)))
    groups = Segments(per_arm.offsets[arms.groups.offsets])
    if sizes.max() == 2:  # Each stratum is its own pair, so no tally need be copied.
        tested = test(rows)
        statistic, p_value = tested["statistic"], tested["p_value"]
    else:
        statistic, p_value = np.full((2, groups.size), np.nan)
        for place in range(sizes.max() - 1):
            later = np.flatnonzero(rank > place)
            tested = test(_against(arms, place, later))
            statistic[per_arm.starts[later] + place] = tested["statistic"]
            p_value[per_arm.starts[later] + place] = tested["p_value"]
    reference = groups.spread(arms.groups.starts) + per_arm.ranks
    columns = {
        "arm": Labels(per_arm.spread(np.where(rank > 0, arms.code, -1)), arms.rows.names("arm")),
        "reference": Labels(arms.code[reference], arms.rows.names("arm")),
        "statistic": statistic,
        "p_value": p_value,
    }
    return Table(groups, columns)


def _against(arms: Split, place: int, later: Ints) -> Tallies:
    """Make a stratum for each `later` arm, from its tallies and a copy of those of arm `place`."""
    rank = arms.groups.ranks
    n_later = arms.groups.spread(arms.groups.lengths) - 1 - place
    copies = np.where(rank == place, n_later, rank > place)
    first_pair = np.searchsorted(later, np.arange(len(rank)))

    def pair_up(part: Tallies) -> Tallies:
        repeated = Segments.of_lengths(copies[part.stratum])
        taken = part.take(repeated.ids)
        return replace(
            taken.with_key("arm", (rank[taken.stratum] > place).astype(np.int8)),
            n_strata=len(later),
            stratum=first_pair[taken.stratum] + repeated.ranks,
        )

    return arms.rows.with_entries(pair_up)


def _adjusted(groups: Segments, p_value: Floats, adjust: Adjust) -> Floats:
    """Correct each stratum's p-values as R's p.adjust does. Untested pairs do not count."""
    n_tests = groups.spread(groups.sum(~np.isnan(p_value)))
    if adjust == "none":
        return p_value
    if adjust == "bonferroni":
        return np.minimum(p_value * n_tests, 1)
    holm = adjust == "holm"
    order = np.lexsort((p_value if holm else -p_value, groups.ids))  # NaN sorts last either way.
    remaining = n_tests - groups.ranks
    scaled = p_value[order] * (remaining if holm else n_tests / remaining)
    adjusted = np.empty_like(p_value)
    adjusted[order] = groups.accumulate(np.maximum if holm else np.minimum, scaled)
    return np.minimum(adjusted, 1)
