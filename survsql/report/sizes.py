"""Run the further estimates that are needed to put a test or a Cox model into words.

A test's result gives no direction or size, and a Cox term does not name its reference level.
"""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any

import polars as pl

from survsql.arrays.codes import text_of
from survsql.calls.call import Call
from survsql.count.tallies import Tallies
from survsql.declare.columns import Column, key
from survsql.declare.estimator import Estimator, Labels, Table
from survsql.declare.outcomes import RECURRENT
from survsql.errors import SurvsqlError
from survsql.estimators import ESTIMATORS
from survsql.estimators.comparisons.arms import split_arms
from survsql.estimators.comparisons.score_test import Weighting, scores
from survsql.report.results import Key, as_read, keyed
from survsql.warnings import collected

Row = Mapping[str, Any]
ByStratum = Mapping[Key, list[Row]]


def _events(
    rows: Tallies, *, weighting: Weighting = "logrank", rho: float = 0.0, gamma: float = 0.0
) -> Table:
    """Compute each arm's observed and expected events under the test's weighting."""
    arms = split_arms(rows)
    observed, expected, _ = scores(rows, arms, weighting, rho, gamma)
    columns = {
        "arm": Labels(arms.code, rows.names("arm")),
        "observed": observed,
        "expected": expected,
    }
    return Table(arms.groups, columns)


_EVENTS = Estimator(
    _events,
    (
        key("arm", "The arm.", "text"),
        Column("observed", "The arm's events, weighted as in the test."),
        Column("expected", "The same sum if all arms had one hazard."),
    ),
    RECURRENT,
)


@dataclass
class Sizes:
    """The effect sizes behind one call. Each is estimated for all strata when first needed."""

    call: Call
    estimate: Callable[[Call], pl.DataFrame]

    def events(self, stratum: Key) -> dict[str, Row]:
        """Return each arm's observed and expected events, as the log-rank test weighs them."""
        return {row["arm"]: row for row in self._events.get(stratum, [])}

    def hazard_ratios(self, stratum: Key) -> dict[str, float]:
        """Return each arm's hazard ratio to the first, or nothing if one is not finite."""
        start = len(self.call.plan.columns["arm"]) + 1
        ratios = {row["term"][start:]: row["hazard_ratio"] for row in self._cox.get(stratum, [])}
        if not ratios or None in ratios.values():
            return {}
        return dict.fromkeys(self.events(stratum), 1.0) | ratios

    def shares(self, stratum: Key, cause: str) -> tuple[float, dict[str, float]]:
        """Return the last time that all arms reach, and each arm's incidence by then.

        With `stratify`, every arm is given the same mix of the levels that they all have.
        """
        if not (rows := self._incidence.get(stratum)):
            return 0.0, {}
        curves = pl.DataFrame(rows, infer_schema_length=None).with_columns(
            level=pl.struct(pl.lit(0), pl.selectors.starts_with("__level"))
        )
        end = curves.group_by("__arm").agg(pl.max("time")).select(pl.min("time")).item()
        counts = (pl.col("cause") == cause) & (pl.col("time") <= end)
        cells = curves.group_by("level", "__arm", maintain_order=True).agg(
            share=pl.col("incidence").filter(counts).max().fill_null(0), n=pl.max("n_risk")
        )
        cells = cells.filter(pl.len().over("level") == pl.col("__arm").n_unique())
        weight = pl.col("level_size")
        mixed = cells.with_columns(level_size=pl.sum("n").over("level")).group_by(
            "__arm", maintain_order=True
        )
        return end, dict(mixed.agg((pl.col("share") * weight).sum() / weight.sum()).rows())

    def reference(self, stratum: Key, covariate: str, terms: list[str]) -> str | None:
        """Return a covariate's reference level, which is the only level that has no term."""
        rows = self._levels(covariate).get(stratum, [])
        levels = (text_of(row["__level"]) for row in rows if row["__level"] is not None)
        others = [level for level in levels if f"{covariate}={level}" not in terms]
        return others[0] if len(others) == 1 else None

    @cached_property
    def _events(self) -> ByStratum:
        return self._run(_EVENTS, self.call.options)

    @cached_property
    def _cox(self) -> ByStratum:
        plan = self.call.plan
        columns = self._without("arm") | {"covariates": (plan.columns["arm"],)}
        cox = ESTIMATORS["cox_regression"]
        return self._run(cox, {}, columns=columns, as_levels=True)

    @cached_property
    def _incidence(self) -> ByStratum:
        columns = self.call.plan.columns
        further = {f"__level{at}": name for at, name in enumerate(columns.get("stratify", ()))}
        return self._within(ESTIMATORS["cumulative_incidence"], further | {"__arm": columns["arm"]})

    @cached_property
    def _levels(self) -> Callable[[str], ByStratum]:
        """A function that gives a summary row for each level of a named covariate."""
        return cache(lambda name: self._within(ESTIMATORS["survival_summary"], {"__level": name}))

    def _within(self, estimator: Estimator, further: Mapping[str, str]) -> ByStratum:
        """Run an estimator with further strata, given as a result's name for each column."""
        by = (*self.call.plan.columns.get("by", ()), *further.values())
        columns = self._without("arm", "stratify", "covariates") | {"by": by}
        return self._run(estimator, {}, tuple(further), columns=columns)

    def _without(self, *roles: str) -> dict[str, Any]:
        """Return the call's columns by role, without these roles."""
        return {role: each for role, each in self.call.plan.columns.items() if role not in roles}

    def _run(
        self, estimator: Estimator, given: Row, further: tuple[str, ...] = (), **changes: Any
    ) -> ByStratum:
        """Run an estimator on the call's rows with `changes` to its plan, and group by stratum.

        If the estimate fails, the result is empty and the finding says less.
        """
        roles, strata = {**self.call.plan.roles, **estimator.roles}, self.call.strata
        plan = replace(self.call.plan, roles=roles, **changes)
        found: dict[Key, list[Row]] = {}
        # The main call has already warned about these rows.
        with collected(), suppress(SurvsqlError):
            options = estimator.parse(given, plan.columns, plan.unit)
            table = self.estimate(
                Call(estimator, plan, options, (*strata, *further), self.call.step)
            )
            for stratum, row in keyed(as_read(table), list(strata)):
                found.setdefault(stratum, []).append(row)
        return found
