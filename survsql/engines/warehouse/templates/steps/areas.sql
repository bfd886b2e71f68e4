{#- Gives areas: curves with the area from each time up to tau. The times must include 0.
    With `afresh`, the curve under which it is taken starts again wherever it falls to 0. -#}
{% include "product_limit.sql" %}
{% set is_flat = sql.among(q.tail, ["flat"]) %}
{% set usual = "MIN(last_exit) " ~ sql.over(q.by_strata) if "arm" in q.source else "last_exit" %}
limits AS (SELECT *, {{ sql.when(sql.has(q.tau), sql.double(sql.number(q.tau)), usual) }} AS upto FROM curves),
heights AS (
  SELECT *,
    {{ sql.when(is_flat, "upto", "LEAST(upto, last_exit)") }} AS area_end,
    MIN(CASE WHEN t <= {{ sql.latest("upto") }} THEN curve END) {{ sql.all() }} AS curve_at_tau,
    LEAD(t) {{ sql.in_order() }} AS t_after,
    {{ sql.exp("log_curve") if q.afresh else "curve" }} AS height
  FROM limits
),
areas AS (
  SELECT *,
    {{ sql.when(is_flat, "curve_at_tau", "CASE WHEN " ~ sql.earliest("upto") ~ " > last_exit AND curve_at_tau > 0 THEN "
      ~ sql.when(sql.among(q.tail, ["zero"]), 0, "NULL") ~ " ELSE curve_at_tau END") }} AS survival_at_tau,
    SUM(height * (LEAST(COALESCE(t_after, area_end), area_end) - LEAST(t, area_end)))
      {{ sql.onward(["die_outs"] if q.afresh else []) }} AS area
  FROM heights
),
