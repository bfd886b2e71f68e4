"""Simulate nightly runs of `recent_events` and its alert, with strata as the replicates.

`python -m tests.estimators.nightly_runs` prints the figures that the manual gives.
"""

import warnings
from dataclasses import dataclass, replace
from datetime import date, timedelta

import numpy as np
import polars as pl

import survsql
from survsql.estimators.tables.unusual import unusual_rows


@dataclass(frozen=True)
class Business:
    starts: float = 10  # So many join each day, on average.
    life: float = 60  # This is the mean life in days, apart from renewals and trials.
    history: int = 450
    as_of: date = date(2025, 6, 30)
    cohort: int = 0  # So many more joined five days before as_of.
    renewal: tuple[int, float] | None = None  # After each so many months, this share leaves.
    trials: tuple[int, ...] = (0,)  # Renewals run from so many days after the start, in turn.
    grace: int = 0  # Those who do not renew leave so many days later.
    month_end: float = 0  # This share of the ends is put off to the end of the month.
    term: tuple[int, float] | None = None  # After exactly so many days, this share leaves.
    weekdays: tuple[float, ...] = (1,) * 7  # These multiply the hazard, from Monday on.
    change: tuple[int, float] = (0, 1)  # In so many last days, the hazard is multiplied by this.

    def rows(self, n_strata, random):
        today = (self.as_of - date(1970, 1, 1)).days
        days = np.arange(today - self.history, today + 1)
        joining = random.poisson(self.starts, (n_strata, len(days)))
        joining[:, -6] += self.cohort
        stratum, first = np.divmod(np.repeat(np.arange(joining.size), joining.ravel()), len(days))
        hazard = np.array(self.weekdays)[(days + 3) % 7] / self.life
        hazard[len(days) - self.change[0] :] *= self.change[1]
        total = np.append(0, np.cumsum(hazard))
        start, n = days[first], len(first)
        end = days[0] + np.searchsorted(total, total[first] + random.exponential(size=n)) - 1
        if self.renewal:
            months, share = self.renewal
            dated = pl.Series(np.arange(days[0], today + max(self.trials) + 1)).cast(pl.Date)
            billed = first + np.resize(self.trials, n)
            every = range(months, self.history // 28 + 2 * months, months)
            due = np.array([dated.dt.offset_by(f"{k}mo").to_physical() for k in every])
            lapse = due[np.minimum(random.geometric(share, n), len(due)) - 1, billed]
            end = np.minimum(end, lapse + self.grace)
        if self.term:
            end = np.where(
                random.random(n) < self.term[1], np.minimum(end, start + self.term[0]), end
            )
        if self.month_end:
            put_off = pl.Series(end).cast(pl.Date).dt.month_end().to_physical().to_numpy()
            end = np.where(random.random(n) < self.month_end, put_off, end)
        rows = pl.DataFrame({"stratum": stratum, "start": start, "end": end})
        return rows.cast({"start": pl.Date, "end": pl.Date})

    def nights(self, n_strata, seed, nights=1):
        """Give the table of each of the last nights."""
        random, tables = np.random.default_rng(seed), []
        batch = max(1, int(1e6 / (self.starts * self.history + self.cohort)))
        for done in range(0, n_strata, batch):
            rows = self.rows(min(batch, n_strata - done), random)
            rows = rows.with_columns(pl.col("stratum") + done)
            for night in range(nights):
                as_of = self.as_of - timedelta(night)
                with warnings.catch_warnings(action="ignore", category=survsql.SurvsqlWarning):
                    table = survsql.recent_events(rows, "start", "end", as_of=as_of, by="stratum")
                tables.append(table)
        return pl.concat(tables).partition_by("window_end")


_YEARLY = Business(starts=3, life=1500, history=800, renewal=(12, 0.5))
_MONTHLY = Business(starts=4, life=1500, history=500, renewal=(1, 0.2))
STEADY = {
    "ten events a day": Business(),
    "one event a week": Business(starts=1 / 7),
    "a large new cohort": Business(starts=2, cohort=2000, term=(2, 0.2)),
    "a large new cohort, thin baseline": Business(starts=1 / 7, cohort=1000, term=(2, 0.2)),
    "yearly renewals": _YEARLY,
    "yearly renewals, after a leap day": replace(_YEARLY, as_of=date(2024, 3, 9)),
    "yearly renewals, a year after it": replace(_YEARLY, as_of=date(2025, 3, 9)),
    "365-day terms, after a leap day": replace(
        _YEARLY, as_of=date(2024, 3, 9), renewal=None, term=(365, 0.5)
    ),
    "monthly renewals, end of February": replace(_MONTHLY, as_of=date(2025, 2, 28)),
    "monthly renewals and a 30-day trial": replace(
        _MONTHLY, as_of=date(2025, 3, 7), term=(30, 0.4)
    ),
    "no events at weekends": Business(starts=5, weekdays=(2, 1.5, 1.5, 1, 1, 0, 0)),
    "monthly renewals after 14 free days": replace(_MONTHLY, as_of=date(2025, 3, 1), trials=(14,)),
    "monthly renewals after 0, 7 or 30 free days": replace(
        _MONTHLY, as_of=date(2025, 3, 1), trials=(0, 7, 30)
    ),
    "yearly renewals after 30 free days": replace(_YEARLY, as_of=date(2024, 3, 4), trials=(30,)),
    "ends put off to the month's end": Business(starts=2, month_end=1),
}
# A long life keeps the tripling from thinning out those at risk. Of 20 who join a day, 10 leave.
TEN_A_DAY = Business(starts=20, life=650)


def false_alarms(table, strata_per_run, direction="either"):
    """Cut a table into runs, and count those that raise an alarm."""
    runs = table.with_columns(run=pl.int_range(pl.len()) // strata_per_run)
    # A run with no small p-value raises none, and most have none.
    runs = runs.filter(pl.col("p_value").min().over("run") < 0.01).partition_by("run")
    return sum(len(unusual_rows(run, direction)) > 0 for run in runs)


def share_caught(nights, others, direction):
    """Give the share of changed strata that are found on some night, each among `others`."""
    caught = set()
    for table in nights:
        dates = {name: table[name][0] for name in ("window_start", "window_end")}
        beside = others.with_columns(stratum=pl.lit(-1, pl.Int64), **dates)
        for row in table.iter_slices(1):
            caught |= {*unusual_rows(pl.concat([row, beside]), direction)["stratum"]}
    return len(caught - {-1}) / len(nights[0])


def main():
    for seed, (name, business) in enumerate(STEADY.items()):
        n_strata = 100_000 if name == "one event a week" else 10_000
        if any(business.trials) or business.month_end:
            n_strata = 2_000
        (table,) = business.nights(n_strata, seed)
        alarms = {f"{n_strata // k} runs of {k}": false_alarms(table, k) for k in (1, 10, 1000)}
        small = (table["p_value"] < 0.05).sum() / n_strata
        print(name, alarms, f"p < 0.05 in {small:.3f}", flush=True)
    (others,) = Business(starts=1).nights(1000, seed=20)
    nights = replace(TEN_A_DAY, change=(3, 3)).nights(1000, seed=21, nights=3)
    for direction in ("more", "either"):
        shares = {k: share_caught(nights, others.head(k), direction) for k in (0, 10, 100, 1000)}
        print("A tripling is caught by the third night:", direction, shares, flush=True)


if __name__ == "__main__":
    main()
