{# This step reads `curves` and gives `areas`. The timeline must include time 0. It adds:
   - upto: tau. Its default is the last exit, or with arms the earliest of their last exits.
   - height: the height of the curve at this time.
   - area: the area under the curve from this time up to tau.
   - survival_at_tau: the survival at tau. Past the last exit it depends on `tail`, and is null
     if that leaves it unknown.
   With q.afresh, the curve starts again after each time that it falls to 0, and an area stops
   there. Delayed entry needs that, since others can enter after everyone at risk has had the
   event. #}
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
