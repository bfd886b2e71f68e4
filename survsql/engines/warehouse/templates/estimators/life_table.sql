{# Give the actuarial life table. `method` decides how the censorings within an interval affect
   event_prob, the chance of the event in that interval. #}
{% do sql.begin() %}
{% set by_exposure = sql.among(q.method, ["constant-hazard"]) %}
{% do sql.refuse_if(sql.both(q.has_entry, sql.unless(by_exposure)), "This method has no sound meaning with delayed entry. Use method='constant-hazard'.") %}
{% set adjusted = "n_through + n_event + (1 - lost_first) * n_censor" %}
{% set by_ages %}CASE WHEN n_event > 0 AND n_censor > 0 AND span > 0
      THEN LEAST(GREATEST(0.5e0 + (event_age / n_event - loss_age / n_censor) / span, 0), 1) ELSE 0.5e0 END{% endset %}
{# If every exit lies on the start of its interval, the times were probably coded by interval,
   and their exposure is wrong. A query cannot warn, so it refuses that case. #}
{% set coded_early = [("n_event > 0 AND n_censor > 0 AND lived = 0 AND greatest_age = 0", q.coded_at_start)] %}
{% set by_hazard %}CASE WHEN NOT ({{ sql.passes(coded_early) }}) THEN NULL
      WHEN n_event > 0 AND lived > 0 AND span > 0 THEN 1 - {{ sql.exp("-n_event * span / lived") }}
      WHEN n_event > 0 AND lived > 0 THEN 1 WHEN n_event > 0 THEN n_event / (n_event + n_censor) WHEN lived > 0 THEN 0 END{% endset %}
WITH {% include "intervals.sql" %}
{# lost_first is the share of an interval's censorings that are taken to come before its events. #}
orders AS (
  SELECT *, {{ sql.pick(q.method, {"censor-last": "0e0", "censor-first": "1e0", "mean-age": by_ages, "mean-age-geometric": by_ages}, "0.5e0") }} AS lost_first
  {%- if by_exposure != "FALSE" %}, MAX(event_age + loss_age) OVER () AS greatest_age{% endif %}

  FROM risk_sets
),
chances AS (
  SELECT *,
    {{ sql.pick(q.method, {
      "joint-risk": "CASE WHEN n_event > 0 THEN 1 - POWER(n_through / n_seen, n_event / (n_event + n_censor)) WHEN n_seen > 0 THEN 0 END",
      "constant-hazard": by_hazard,
      "mean-age-geometric": "CASE WHEN n_event > 0 THEN 1 - POWER(n_through / (n_through + n_event), lost_first)
      * POWER((n_through + n_censor) / n_seen, 1 - lost_first) WHEN n_seen > 0 THEN 0 END",
    }, "n_event / NULLIF(" ~ adjusted ~ ", 0)") }} AS event_prob
  FROM orders
),
{# p is the chance of outlasting the interval. n_effective is the number at risk that would give
   event_prob with no censoring. #}
sizes AS (
  SELECT *, 1 - event_prob AS p,
    CASE WHEN event_prob > 0 THEN n_event / event_prob ELSE {{ adjusted }} END AS n_effective
  FROM chances
),
{% set greenwood = "event_prob / (n_effective * p)" %}
{# Find each interval's terms in the log of the survival and in its variance. all_die marks an
   interval that nobody outlasts. #}
factors AS (
  SELECT *,
    CASE WHEN p > 0 THEN LN(p) ELSE 0 END AS log_factor,
    CASE WHEN p > 0 AND n_event > 0 THEN {{ sql.when(sql.both(by_exposure, "lived > 0"), "POWER(LN(p), 2) / n_event", greenwood) }}
      ELSE 0 END AS variance_term,
    CASE WHEN p = 0 THEN 1 ELSE 0 END AS all_die,
    -LN(GREATEST(COALESCE(p, 1), 0.25e0)) AS fall,  -- The median needs no fall beyond a half.
    MAX(CASE WHEN span > 0 THEN place END) {{ sql.all() }} AS last_place
  FROM sizes
),
{# Accumulate those terms. `complete` says whether life expectancy can be given: either everyone
   has the event, or follow-up reaches the last break. With a width, follow-up must instead reach
   past the middle of the table. `followed` says whether anyone is at risk in this interval or
   later. #}
{% set fills = "interval_start + (event_age + loss_age) / NULLIF(n_event + n_censor, 0) > interval_end / 2 * (1 + " ~ q.level_tolerance ~ ")" %}
products AS (
  SELECT *,
    {{ sql.when(by_exposure, "CASE WHEN p > 0 THEN p * SQRT(variance_term) END", "SQRT(event_prob * p / NULLIF(n_effective, 0))") }} AS event_prob_std_error,
    SUM(log_factor) {{ sql.so_far() }} AS log_curve,
    SUM(variance_term) {{ sql.so_far() }} AS log_variance,
    SUM(all_die) {{ sql.so_far() }} - all_die AS die_outs,
    SUM(fall) {{ sql.so_far() }} AS fallen,
    MAX(CASE WHEN all_die = 1 AND span > 0 THEN 1 WHEN place <> last_place THEN 0
      WHEN {{ sql.when(sql.has(q.width), fills, "n_through + on_last_break > 0") }} THEN 1 ELSE 0 END)
      {{ sql.onward() }} AS complete,
    COUNT(p) {{ sql.onward() }} > 0 OR n_through > 0 AS followed
  FROM factors
),
{# `height` is the survival at the interval's start, counted afresh after any interval that
   nobody outlasts. #}
curves AS (
  SELECT *, CASE WHEN die_outs + all_die > 0 THEN 0 WHEN followed THEN {{ sql.exp("log_curve") }} END AS survival,
    {{ sql.exp("log_curve - log_factor") }} AS height
  FROM products
),
starts AS (
  SELECT *,
    CASE WHEN place = 1 THEN 1 ELSE LAG(survival) {{ sql.in_order() }} END AS survival_start,
    COALESCE(LAG(log_variance) {{ sql.in_order() }}, 0) AS log_variance_start,
    COALESCE(LAG(fallen) {{ sql.in_order() }}, 0) AS fallen_before
  FROM curves
),
{# Add the density, the hazard and their errors, and the life expectancy by the trapezoid rule. #}
rates AS (
  SELECT *,
    survival_start * event_prob / span AS density,
    survival_start / span * SQRT(POWER(event_prob, 2) * log_variance_start + POWER(event_prob_std_error, 2)) AS density_std_error,
    {{ sql.when(by_exposure, "n_event / NULLIF(lived, 0)", "2 * event_prob / (span * (1 + p))") }} AS hazard,
    {{ sql.when(by_exposure, "SQRT(n_event) / NULLIF(lived, 0)", "4 * event_prob_std_error / (span * POWER(1 + p, 2))") }} AS hazard_std_error,
    CASE WHEN span > 0 AND complete = 1
      THEN SUM(height * (1 + COALESCE(p, 1)) / 2 * span) {{ sql.onward(["die_outs"]) }} / NULLIF(height, 0)
    END AS life_expectancy,
    n_event * POWER(n_censor / NULLIF(n_seen + n_through, 0), 2) AS grouping_ratio
  FROM starts
),
-- For the median, each interval seeks the one in which its survivors have halved.
seekers AS (
  {{ sql.repeated("rates", "CASE WHEN fall > 0 THEN 2 ELSE 1 END", "is_sought") }}
),
{# Sort both kinds of copy by the fall in log survival. A copy with is_sought = 1 stands at the
   fall by its interval's end, and the other at the fall where its survivors have halved. Each of
   the latter then shares its `halving` number with the interval that it seeks. #}
{% set level = "CASE WHEN is_sought = 1 THEN fallen ELSE fallen_before + " ~ sql.number(q.log_two - q.level_tolerance) ~ " END" %}
matched AS (
  SELECT *, SUM(is_sought) {{ sql.over(q.strata, level ~ " DESC, is_sought DESC, place DESC", "UNBOUNDED PRECEDING") }} AS halving
  FROM seekers
),
{% set sought = "MAX(CASE WHEN is_sought = 1 THEN {0} END) " ~ sql.all(["halving"]) %}
{# Interpolate linearly within the interval that was found. #}
medians AS (
  SELECT *,
    CASE WHEN followed THEN {{ sought.format("interval_start") }} - interval_start
      + {{ sought.format("span / NULLIF(event_prob, 0)") }}
      * (1 - EXP({{ sought.format("fallen_before") }} - fallen_before) / 2) END AS median_residual
  FROM matched
),
shown AS (SELECT * FROM medians WHERE is_sought = 0),
{{ sql.survival_errors("shown") }}
{{ sql.result("estimates", ["place"], {"exposure": "lived"}) }}
