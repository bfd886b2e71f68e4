{# This step reads `risk_sets` and gives `curves`, which adds the Kaplan-Meier estimate:
   - curve: the survival, which stays flat past the last time.
   - variance_term: this time's term in Greenwood's (or Aalen's) sum.
   - log_variance: the running sum of those terms, which is the variance of log(curve).
   - all_die: 1 if everyone at risk has the event at this time.
   - die_outs: the number of such times so far. The curve is 0 from the first of them.
   - log_curve: the log of the product of all other factors, which stays finite after that.
   With `given`, events up to that time are ignored. #}
{% include "risk_sets.sql" %}
{% set has_events = sql.both("n_event > 0", sql.when(sql.has(q.given), "t > " ~ sql.latest(q.given), "TRUE")) %}
-- Multiply the chances of outlasting each time, by summing their logarithms.
factors AS (
  SELECT *,
    CASE WHEN {{ has_events }} AND n_risk > n_event THEN LN((n_risk - n_event) / n_risk) ELSE 0 END AS log_factor,
    CASE WHEN {{ has_events }} AND n_risk > n_event
      THEN n_event / (n_risk * {{ sql.when(sql.among(q.variance_method, ["aalen"]), "n_risk", "(n_risk - n_event)") }}) ELSE 0 END AS variance_term,
    CASE WHEN {{ has_events }} AND n_risk <= n_event THEN 1 ELSE 0 END AS all_die
  FROM risk_sets
),
products AS (
  SELECT *,
    SUM(log_factor) {{ sql.so_far() }} AS log_curve,
    SUM(variance_term) {{ sql.so_far() }} AS log_variance,
    SUM(all_die) {{ sql.so_far() }} AS die_outs
  FROM factors
),
curves AS (
  SELECT *, CASE WHEN die_outs > 0 OR log_curve < -700 THEN 0 ELSE EXP(log_curve) END AS curve FROM products
),
