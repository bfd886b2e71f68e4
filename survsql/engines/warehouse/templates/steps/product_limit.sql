{#- Gives curves: risk_sets with the curve, which stays flat past the last time. -#}
{% include "risk_sets.sql" %}
{% set dying = sql.both("n_event > 0", sql.when(sql.has(q.given), "t > " ~ sql.latest(q.given), "TRUE")) %}
-- The product of the chances to outlast each time, as a sum of logarithms.
factors AS (
  SELECT *,
    CASE WHEN {{ dying }} AND n_risk > n_event THEN LN((n_risk - n_event) / n_risk) ELSE 0 END AS log_factor,
    CASE WHEN {{ dying }} AND n_risk > n_event
      THEN n_event / (n_risk * {{ sql.when(sql.among(q.variance_method, ["aalen"]), "n_risk", "(n_risk - n_event)") }}) ELSE 0 END AS variance_term,
    CASE WHEN {{ dying }} AND n_risk <= n_event THEN 1 ELSE 0 END AS all_die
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
