"""Split a stratum into its arms, and pair each with the reference arm."""

from dataclasses import replace
from typing import Any

import numpy as np

from survsql.arrays.basics import Flags, Floats, Ints, pick
from survsql.arrays.codes import find_label, text_of
from survsql.arrays.segments import Segments
from survsql.count.tallies import Split, Tallies
from survsql.declare.estimator import Labels, Options
from survsql.errors import SurvsqlError, listing, suggestion

MAX_ARMS = 1_000
MAX_PAIRED_ARMS = 100  # This limits the tests that need a pass for each pair of arms.


def split_arms(rows: Tallies, by_pairs: bool = False) -> Split:
    """Make each arm a stratum of its own, and refuse more arms than the test can handle."""
    arms = rows.split("arm")
    limit = MAX_PAIRED_ARMS if rows.is_robust or by_pairs else MAX_ARMS
    if (most := int(arms.groups.lengths.max())) > limit:
        raise SurvsqlError(
            f"arm has {most:,} values in one stratum, and the limit is {limit:,}. "
            "Check that it names the groups to compare, not an identifier."
        )
    return arms


def split_levels(rows: Tallies) -> tuple[Segments, Tallies]:
    """Make each level of `stratify` a stratum of its own, and say how the levels form strata."""
    if "stratify" not in rows.keys:
        return Segments.uniform(rows.n_strata, 1), rows
    levels = rows.split("stratify")
    return levels.groups, levels.rows


def arms_among(rows: Tallies) -> list[str]:
    """List the names of the arms that occur in the tallies."""
    return [rows.names("arm")[code] for code in np.flatnonzero(np.bincount(rows.keys["arm"]))]


def check_reference(rows: Tallies, options: Options, is_whole_table: bool) -> None:
    """Refuse a reference that is in no stratum. It may be missing from some."""
    if not is_whole_table:
        return
    arms, reference = arms_among(rows), options["reference"]
    if reference is not None and find_label(arms, reference) is None:
        raise SurvsqlError(
            f"reference {reference!r} is not an arm.{suggestion(reference, arms)} "
            f"The arms are {listing(arms)}."
        )


class Pairs:
    """The pairs to compare: each arm of a stratum, other than the reference, with that reference.

    A stratum that holds only its reference gets one pair with no arm, so that it has a row in the
    result.

    Attributes:
        named_code: The code of the reference that the user named, or None. If no row has that arm,
            it is one past the last.
    """

    def __init__(self, rows: Tallies, reference: Any, split: Split | None = None) -> None:
        """`split` has the rows split by arm, if the caller has done that."""
        self.arms = split or rows.split("arm")
        arms, codes = self.arms.groups, self.arms.code
        self._names, self.named_code = rows.names("arm"), None
        if reference is None:
            reference_code = codes[arms.starts]
        else:
            found = find_label(self._names, reference)
            self.named_code = len(self._names) if found is None else found
            self._names += (text_of(reference),)
            reference_code = np.full(arms.count, self.named_code)
        is_reference = codes == arms.spread(reference_code)
        paired = ~is_reference | arms.spread(arms.lengths == 1)
        self.groups = arms.keep(paired)
        self._arm = np.where(is_reference, -1, np.arange(arms.size))[paired]
        place = arms.first_where(is_reference)
        self._reference = self.groups.spread(np.where(place < arms.ends, place, -1))
        self._reference_code = self.groups.spread(reference_code)

    def sides(self, per_arm: Floats) -> tuple[Floats, Floats]:
        """Pick the values of each pair's arm and of its reference, with NaN for a missing side."""
        padded = np.concatenate([per_arm, np.full_like(per_arm[:1], np.nan)])
        return padded[self._arm], padded[self._reference]

    @property
    def is_whole(self) -> Flags:
        """Whether each pair has both its sides."""
        return (self._arm >= 0) & (self._reference >= 0)

    def side_by_side(self) -> Tallies:
        """Give each whole pair two strata of tallies: its arm, and then a copy of its reference."""
        sides = np.column_stack([self._arm, self._reference])[self.is_whole].ravel()

        def copied(part: Tallies) -> Tallies:
            order = np.argsort(part.stratum, kind="stable")
            arms = Segments.of_ids(part.stratum[order], part.n_strata)
            copies = Segments.of_lengths(arms.lengths[sides])
            taken = part.take(order[copies.spread(arms.starts[sides]) + copies.ranks])
            return replace(taken, n_strata=len(sides), stratum=copies.ids)

        return self.arms.rows.with_entries(copied)

    def only(self, wanted: Flags) -> Tallies:
        """Keep the tallies of the flagged whole pairs, and number their strata anew."""
        is_kept = np.zeros(self.arms.groups.size, np.bool_)
        is_kept[self._arm[wanted]] = is_kept[self._reference[wanted]] = True
        has_pairs = self.groups.sum(wanted) > 0
        stratum = self.arms.groups.spread(np.cumsum(has_pairs) - 1)

        def kept(part: Tallies) -> Tallies:
            if not is_kept.all():
                part = part.take(np.flatnonzero(is_kept[part.stratum]))
            return replace(part, n_strata=int(has_pairs.sum()), stratum=stratum[part.stratum])

        return self.arms.rows.with_entries(kept)

    def labels(self, repeats: int = 1) -> dict[str, Labels]:
        """Build the result's columns arm and reference, with `repeats` rows for each pair."""
        arm: Ints = pick(self.arms.code, self._arm, self._arm >= 0, -1)
        return {
            "arm": Labels(np.repeat(arm, repeats), self._names),
            "reference": Labels(np.repeat(self._reference_code, repeats), self._names),
        }

    def rows(self, per_pair: int) -> Segments:
        """Cut a result that has `per_pair` rows for each pair by stratum."""
        return Segments(self.groups.offsets * per_pair)
