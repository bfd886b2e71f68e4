"""Turn covariates into terms: one for a number, and one for each level after the first."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from survsql.arrays import parallel
from survsql.arrays.basics import Floats, Ints, Numbers
from survsql.arrays.segments import Segments
from survsql.count.covariates import levels_seen
from survsql.count.tallies import Covariate, Tallies
from survsql.warnings import warn


class _Levels(NamedTuple):
    """The levels of one covariate that occur in each stratum."""

    groups: Segments  # This cuts `code` by stratum.
    code: Ints
    radix: int  # This is the number of levels in the whole table.

    def rank(self, stratum: Ints, code: Ints) -> Ints:
        """Return each level's place in its stratum, or -1 if the stratum lacks it."""
        seen = self.groups.ids * self.radix + self.code
        key = stratum.astype(np.int64) * self.radix + code
        place = np.minimum(np.searchsorted(seen, key), len(seen) - 1)
        return np.where((seen[place] == key) & (code >= 0), self.groups.ranks[place], -1)


class Terms:
    """The terms of each stratum's model.

    Strata can have different levels, so one column of the design need not be the same term in all.

    Attributes:
        names: The name of every possible term.
        codes: An index into `names` for each stratum and column, or -1 past a stratum's last term.
    """

    def __init__(self, rows: Tallies) -> None:
        self.names: tuple[str, ...] = ()
        self._levels: list[_Levels | None] = []
        self._firsts: list[Ints] = []  # This has each covariate's first column in each stratum.
        width = np.zeros(rows.n_strata, np.int64)
        named: list[tuple[Ints, Ints, Ints]] = []  # Each holds strata, columns and names.
        for covariate in rows.covariates:
            self._firsts.append(width)
            stratum, place, name = self._add(rows, covariate)
            named.append((stratum, width[stratum] + place, name))
            width = width + np.bincount(stratum, minlength=rows.n_strata)
        self.codes = np.full((rows.n_strata, width.max()), -1)
        for stratum, column, name in named:
            self.codes[stratum, column] = name

    def _add(self, rows: Tallies, covariate: Covariate) -> tuple[Ints, Ints, Ints]:
        """Add a covariate. Return the stratum, place and name's index of each of its terms."""
        own, strata = len(self.names), np.arange(rows.n_strata)
        self.names += (covariate.name, *(f"{covariate.name}={x}" for x in covariate.levels or ()))
        if covariate.levels is None:
            self._levels.append(None)
            return strata, 0 * strata, 0 * strata + own
        stratum, code, _ = levels_seen(rows, covariate)
        groups = Segments.of_ids(stratum, rows.n_strata)
        self._levels.append(_Levels(groups, code, len(covariate.levels)))
        is_term, is_alone = groups.ranks > 0, groups.spread(groups.lengths == 1)
        # A stratum's only level is shown as a constant term, under the covariate's name.
        shown = is_term | is_alone
        name = np.where(is_term, own + 1 + code, own)
        return stratum[shown], np.maximum(groups.ranks - 1, 0)[shown], name[shown]

    def design(self, stratum: Ints, covariates: Sequence[Numbers], order: Ints) -> Floats:
        """Build the design, with shape (columns, rows), of the rows that `order` lists.

        A level that does not occur in the row's stratum gives NaN.
        """
        design = np.zeros((self.codes.shape[1], len(order)))
        stratum = stratum.take(order)

        def fill(place: int) -> None:
            values, levels, first = covariates[place], self._levels[place], self._firsts[place]
            if levels is None and first.min() == first.max():
                values.astype(float, copy=False).take(order, out=design[first[0]], mode="clip")
            elif levels is None:
                design[first[stratum], np.arange(len(order))] = values.take(order)
            else:
                rank = levels.rank(stratum, values.take(order))
                marked = np.flatnonzero(rank != 0)
                column = first[stratum[marked]] + np.maximum(rank[marked] - 1, 0)
                design[column, marked] = np.where(rank[marked] > 0, 1, np.nan)

        parallel.each(fill, range(len(covariates)), parallel.is_long(*design.shape[::-1]))
        return design


def warn_of_references(rows: Tallies) -> None:
    """Warn where one term is set against different levels in different strata."""
    for covariate in (each for each in rows.covariates if each.levels and rows.n_strata > 1):
        levels = covariate.levels or ()
        stratum, code, _ = levels_seen(rows, covariate)
        groups = Segments.of_runs(stratum)
        pairs = code * len(levels) + groups.spread(code[groups.starts])
        term, reference = np.divmod(np.unique(pairs[groups.ranks > 0]), len(levels))
        for at in np.flatnonzero(term[1:] == term[:-1])[:1]:
            one, other = levels[reference[at]], levels[reference[at + 1]]
            warn(
                f"The term {covariate.name}={levels[term[at]]} is set against {one!r} in some "
                f"strata, and against {other!r} in one that lacks {one!r}. To compare strata, "
                "make the first level one that all have."
            )
