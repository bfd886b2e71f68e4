"""Say in words what a table found, such as which arm is ahead, by how much and how surely."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import polars as pl

from survsql.calls.call import Call
from survsql.figures import figure, p_value, percent, stratum_name
from survsql.report.recent import recent_findings, verb_for
from survsql.report.results import Key, keyed
from survsql.report.sizes import Row, Sizes

MOST_FINDINGS = 12
_FLAGS = ("true", "false", "yes", "no", "y", "n")
_SIGNIFICANT = 0.05
_CHANGES_WITH_TIME = 0.01  # A hazard ratio gets a caveat if its ph_p_value is below this.


def findings(
    call: Call, table: pl.DataFrame, estimate: Callable[[Call], pl.DataFrame], is_flipped: bool
) -> list[str]:
    """Return a finding for each row of a table that is hard to read, and none for other tables.

    `estimate` runs the further calls that find the direction and size of an effect. With
    `is_flipped` the event is welcome, so the arm that has it sooner is the one that is ahead.
    """
    if call.estimator.name == "recent_events":
        return recent_findings(call, table, verb_for(call, is_flipped), MOST_FINDINGS)
    if (name := call.estimator.name) not in _SENTENCES:
        return []
    strata, told, sizes = list(call.strata), table, Sizes(call, estimate)
    if name == "compare_survival":  # Each arm is described at its last time with a figure.
        told = table.drop_nulls("difference").unique(
            [*strata, "arm"], keep="last", maintain_order=True
        )
    elif name == "forecast_events":  # Each stratum is described at its nearest horizon.
        told = table.filter(pl.col("horizon") == pl.min("horizon"))
    found: list[str] = []
    for key, row in keyed(told.head(MOST_FINDINGS), strata):
        rows = (
            table.join(told.slice(len(found), 1)[strata], strata, "semi", nulls_equal=True)
            if strata
            else table
        )
        sentence = _SENTENCES[name](_Stratum(call, key, sizes, rows.to_dicts(), is_flipped), row)
        found.append(f"{stratum_name(key)}{': ' * bool(key)}{sentence}")
    return found + ["The rest are in the table."] * (len(told) > MOST_FINDINGS)


@dataclass(frozen=True)
class _Stratum:
    """One stratum's rows of a result. Each public method words the finding of one row."""

    call: Call
    key: Key
    sizes: Sizes
    rows: Sequence[Row]
    is_flipped: bool

    def of_test(self, row: Row) -> str:
        """Word a log-rank test."""
        arms = list(self.sizes.events(self.key))
        if len(arms) <= 2:
            return self._gap(arms) + _verdict(row["p_value"])
        whole = "A trend across" if self.call.options["trend"] else "The spread of"
        verdict = _verdict(row["p_value"], f"{whole} all {len(arms)} groups")
        return self._gap(arms, ", the two that are furthest apart") + verdict

    def of_pair(self, row: Row) -> str:
        """Word one pair of a pairwise log-rank test."""
        pair = [row["arm"], row["reference"]]
        gap = None not in pair and (
            self._gap(pair) or f"{' against '.join(map(self._arm, pair))}. "
        )
        return (gap or "") + _verdict(row["p_adjusted"])

    def of_cause(self, row: Row) -> str:
        """Word Gray's test for one cause."""
        end, shares = self.sizes.shares(self.key, row["cause"] or "")
        if row["cause"] is None or len(shares) < 2:
            return _verdict(row["p_value"])
        low, *between, high = (
            f"{percent(shares[arm])} of {self._arm(arm)}"
            for arm in sorted(shares, key=shares.__getitem__)
        )
        alike = ", given the same mix" * ("stratify" in self.call.plan.columns)
        gap = f"By {self._time(end)}, {row['cause']} takes {high}, and {low}{alike}. "
        return gap + _verdict(
            row["p_value"], f"The spread of all {len(shares)} groups" if between else "That"
        )

    def of_means(self, row: Row) -> str:
        """Word a difference in restricted means."""
        if not row["difference"]:
            return "No gap is seen. " * (row["difference"] == 0) + _verdict(row["p_value"])
        ahead, behind = self._ordered(row)
        gap = f"{figure(abs(row['difference']))} {self.call.plan.unit}s on average"
        return (
            f"The event comes {self._later(ahead, behind)}, by {gap} within the first "
            f"{figure(row['tau'])}. {_verdict(row['p_value'])}"
        )

    def of_ratio(self, row: Row) -> str:
        """Word one arm's hazard ratio."""
        if (ratio := row["hazard_ratio"]) is None:
            return _verdict(None)
        arm, reference = self._arm(row["arm"]), self._arm(row["reference"])
        return (
            f"The rate of the event is {_change(ratio)} in {arm} than in {reference}. "
            + _verdict(row["p_value"])
        )

    def of_shares(self, row: Row) -> str:
        """Word a difference in survival, and any earlier one that tells another story."""

        def gap(at: Row) -> str:
            ahead, behind = self._ordered(at)
            size = f"{percent(abs(at['difference']))[:-1]} points"
            if self.is_flipped and at["difference"] < 0:  # The chart shows the arm above 0.
                return f"{size} higher in {behind} than in {ahead}"
            return f"{size} lower in {ahead} than in {behind}"

        told = f"By {self._time(row['time'])}, the share who have had the event is {gap(row)}. "
        told += _verdict_by_interval(row, self.call.options["conf_level"])
        unlike = [
            each
            for each in self.rows
            if each["arm"] == row["arm"]
            and _is_clear(each)
            and (not _is_clear(row) or each["difference"] * row["difference"] < 0)
        ]
        if widest := max(unlike, key=lambda each: abs(each["difference"]), default=None):
            told += f" But at {self._time(widest['time'])} it was {gap(widest)}."
        return told

    def of_term(self, row: Row) -> str:
        """Word one term of a Cox model."""
        if (coefficient := row["coefficient"]) is None:
            return f"{row['term']} has no estimate."
        term, than, covariates = row["term"], "", self.call.plan.covariate_names
        # A numeric covariate is described by a step that is large enough to show.
        if term in covariates:
            step = 10 ** max(math.ceil(math.log10(0.01 / abs(coefficient or 1))), 0)
            term, coefficient = f"Each {step:,} more of {term}", coefficient * step
        else:
            name = max((each for each in covariates if term.startswith(f"{each}=")), key=len)
            reference = self.sizes.reference(self.key, name, [each["term"] for each in self.rows])
            than = "" if reference is None else f" than {name}={reference}"
        change = _change(math.exp(min(coefficient, 700)))
        drifts = row["ph_p_value"] is not None and row["ph_p_value"] < _CHANGES_WITH_TIME
        caveat = " The gap changes with time, so this is only its average." * drifts
        verdict = _verdict(row["p_value"]) + caveat
        return f"{term} goes with a {change} rate of the event{than}. {verdict}"

    def of_accuracy(self, row: Row) -> str:
        """Word how well a score ranks, and how its chances compare with what happened."""
        told = "The data are too few to say how well the score ranks."
        if row["concordance"] is not None:
            told = (
                f"The score picks which of two has the event first {row['concordance']:.0%} of the "
                "time, where a guess gets 50%."
            )
        if row["predicted"] is None or row["observed"] is None:
            return told
        predicted, observed = percent(row["predicted"]), percent(row["observed"])
        return f"{told} It predicted {predicted}, and {observed} had the event."

    def of_forecast(self, row: Row) -> str:
        """Word a forecast at one horizon."""
        if row["n_event"] is None:
            return "The data do not reach far enough for a forecast."
        span = f"{figure(row['horizon'])} {self.call.plan.unit}{'s' * (row['horizon'] != 1)}"
        limits = ""
        if None not in (row["conf_low"], row["conf_high"]):
            limits = f" ({row['conf_low']:,.0f} to {row['conf_high']:,.0f})"
        return (
            f"Of the {row['n_active']:,.0f} here now, about {row['n_event']:,.0f}{limits} are "
            f"expected to have the event within {span}."
        )

    def _gap(self, arms: list[str], aside: str = "") -> str:
        """Say how far the best of the arms is ahead of the worst, or return "" if it is not.

        The plain log-rank test uses Cox's hazard ratio, which weighs times as that test does. For a
        weighted test that ratio could point the wrong way, so observed / expected is used.
        """
        events, is_plain = self.sizes.events(self.key), self.call.options["weighting"] == "logrank"
        cox = self.sizes.hazard_ratios(self.key) if is_plain else {}
        ratios = cox or {
            arm: row["observed"] / row["expected"] for arm, row in events.items() if row["expected"]
        }
        ranked = sorted((arm for arm in arms if arm in ratios), key=ratios.__getitem__)
        if len(ranked) < 2 or math.isclose(ratios[ranked[0]], ratios[ranked[-1]]):
            return ""
        ahead, behind = ranked[0], ranked[-1]
        about = "about " * (not cox)
        if not ratios[ahead]:
            size = (
                f"{f'in {self._arm(ahead)}' if self.is_flipped else 'there'} it has not been seen"
            )
        else:
            ratio = ratios[ahead] / ratios[behind]
            size = f"its rate is {about}{_change(1 / ratio if self.is_flipped else ratio)}"
        start = "The" if is_plain else "At the times that this test weighs most, the"
        both = self._later(self._arm(ahead), self._arm(behind))
        return f"{start} event comes {both}{aside}: {size}. "

    def _later(self, late: str, soon: str) -> str:
        return (
            f"sooner in {soon} than in {late}"
            if self.is_flipped
            else f"later in {late} than in {soon}"
        )

    def _ordered(self, row: Row) -> list[str]:
        """Return the name of the arm that survives better, and then that of the other."""
        return [self._arm(row["arm"]), self._arm(row["reference"])][
            :: 1 if row["difference"] >= 0 else -1
        ]

    def _arm(self, value: object) -> str:
        """Name an arm. A flag or a number says nothing alone, so it gets its column's name."""
        name = stratum_name([value])
        is_word = name[:1].isalpha() and name.lower() not in _FLAGS
        return name if is_word else f"{self.call.plan.columns['arm']}={name}"

    def _time(self, time: float) -> str:
        return f"{self.call.plan.unit} {figure(time)}"


def _change(ratio: float) -> str:
    return f"{figure(100 * abs(ratio - 1), 2)}% {'higher' if ratio > 1 else 'lower'}"


def _verdict(p: float | None, subject: str = "That") -> str:
    """Say whether a p-value makes chance an unlikely explanation."""
    if p is None:
        return "The data are too few for a test."
    verdict = "is unlikely to be" if p < _SIGNIFICANT else "could well be"
    return f"{subject} {verdict} chance (p {'= ' * (p >= 0.001)}{p_value(p)})."


def _verdict_by_interval(row: Row, level: float) -> str:
    """Say whether a confidence interval makes chance an unlikely explanation."""
    if row["conf_low"] is None:
        return _verdict(None)
    reason = f"{100 * level:g}% interval {'leaves out' if _is_clear(row) else 'takes in'} 0"
    if not _is_clear(row):
        return f"That could well be chance (its {reason})."
    is_strict = level >= 1 - _SIGNIFICANT
    return f"That is unlikely to be chance (its {reason})." if is_strict else f"Its {reason}."


def _is_clear(row: Row) -> bool:
    """Return whether the row's confidence interval leaves out 0."""
    return row["conf_low"] is not None and row["conf_low"] * row["conf_high"] > 0


_SENTENCES: dict[str, Callable[[_Stratum, Row], str]] = {
    "logrank_test": _Stratum.of_test,
    "pairwise_logrank": _Stratum.of_pair,
    "gray_test": _Stratum.of_cause,
    "compare_restricted_mean": _Stratum.of_means,
    "compare_hazard": _Stratum.of_ratio,
    "compare_survival": _Stratum.of_shares,
    "cox_regression": _Stratum.of_term,
    "forecast_events": _Stratum.of_forecast,
    "prediction_accuracy": _Stratum.of_accuracy,
}
