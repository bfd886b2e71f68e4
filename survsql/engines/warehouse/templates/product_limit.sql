{#- Gives curves: risk_sets with the curve, which stays flat past the last time. -#}
{% import "parts.sql" as sql with context %}
{% include "risk_sets.sql" %}
{% set dying %}n_event > 0{% if given is not none %} AND time > {{ reach.latest(given) }}{% endif %}{% endset %}
factors AS (
  SELECT *,
    CASE WHEN {{ dying }} AND n_risk > n_event THEN LN((n_risk - n_event) / n_risk) ELSE 0 END AS log_factor,
    CASE WHEN {{ dying }} AND n_risk > n_event
      THEN n_event / (n_risk * {{ "n_risk" if variance_method == "aalen" else "(n_risk - n_event)" }})
      ELSE 0 END AS variance_term,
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
  SELECT *, CASE WHEN die_outs > 0 THEN 0 ELSE {{ sql.exp("log_curve") }} END AS curve FROM products
),
