{#- Gives areas: curves with the area from each time to tau. The times must include 0.
    With `afresh`, the curve under which it is taken starts again wherever it falls to 0. -#}
{% import "parts.sql" as sql with context %}
{% include "product_limit.sql" %}
{% set limit = "max_time" if tau is none else literal(tau) %}
horizons AS (
  SELECT *, {{ limit }} AS tau,
    {{ limit if tail == "flat" or tau is none else "LEAST(" ~ limit ~ ", max_time)" }} AS horizon,
    MIN(CASE WHEN time <= {{ latest_tau }} THEN curve END) {{ sql.whole() }} AS curve_at_tau,
    LEAD(time) {{ sql.in_order() }} AS next_time,
    {{ sql.exp("log_curve") if afresh else "curve" }} AS height
  FROM curves
),
areas AS (
  SELECT *,
    {% if tail == "flat" or tau is none %}curve_at_tau{% else %}
    CASE WHEN {{ earliest_tau }} > max_time AND curve_at_tau > 0 THEN {{ 0 if tail == "zero" else "NULL" }}
      ELSE curve_at_tau END
    {% endif %} AS survival_at_tau,
    SUM(height * (LEAST(COALESCE(next_time, horizon), horizon) - LEAST(time, horizon)))
      {{ sql.onward(within="die_outs" if afresh else none) }} AS area
  FROM horizons
),
