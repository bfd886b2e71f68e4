"""Estimate from a frame under working names, and put the strata beside the result."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from survsql.arrays import parallel
from survsql.arrays.basics import Ints
from survsql.arrays.codes import Codes, encode
from survsql.calls.call import Call
from survsql.calls.noted import noted
from survsql.calls.results import as_polars
from survsql.calls.run import Result
from survsql.count import labels
from survsql.count.polars_count import kind_of
from survsql.warnings import as_one_warning


@dataclass(frozen=True)
class Estimates:
    """A result, with the codes from which its strata's values can be found."""

    call: Call
    result: Result
    codes: Codes

    @classmethod
    def of(
        cls, frame: pl.DataFrame, call: Call, every_stratum: bool = True, **settings: bool
    ) -> "Estimates":
        """Number the strata of rows or counts, and estimate. `settings` go to `Call.estimate`."""
        strata = [frame[name] for name in call.plan.strata_names]
        codes = encode(strata, len(frame))
        with as_one_warning():
            result = call.estimate(frame, codes.of_row, codes.size, every_stratum, **settings)
            estimates = cls(call, result, codes)
            if any(kind_of(column.dtype) == "text" for column in strata):
                for values in estimates.strata:
                    labels.warn_of_strata(values.name, values)
        return estimates

    @cached_property
    def lengths(self) -> Ints:
        """The number of result rows of each stratum that has some."""
        return self.result.lengths[self.result.lengths > 0]

    @cached_property
    def strata(self) -> list[pl.Series]:
        """The values of each `by` column, for the strata that have some result rows."""
        values = self.codes.decode(np.flatnonzero(self.result.lengths))
        return list(map(pl.Series.alias, values, self.call.strata))

    def example_rows(self) -> Ints:
        """Find an input row of each such stratum, to copy values that polars cannot give back."""
        example, wanted = np.full(self.codes.size, -1), self.result.lengths > 0
        for step in parallel.steps(slice(0, len(self.codes.of_row)), max(len(example), 1 << 16)):
            example[self.codes.of_row[step]] = np.arange(step.start, step.stop)
            if example.min(where=wanted, initial=0) >= 0:
                break
        return example[wanted]

    def stratum_of_rows(self) -> Ints:
        return np.repeat(np.arange(len(self.lengths), dtype=np.uint32), self.lengths)

    def to_polars(self) -> pl.DataFrame:
        table = pl.DataFrame([*map(self.repeated, self.strata), *as_polars(self.result)])
        return noted(table, self.result.references)

    def repeated(self, values: pl.Series) -> pl.Series:
        """Repeat each stratum's value for each of its result rows."""
        if values.dtype in (pl.Int32, pl.Int64) and not values.has_nulls():
            return pl.Series(values.name, np.repeat(values.to_numpy(), self.lengths))
        # polars would take a name such as "^a.*$" for a pattern.
        return values.alias("").gather(pl.Series(self.stratum_of_rows())).alias(values.name)
