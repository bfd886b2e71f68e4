{# Give the expected time left, with confidence limits. There is a row for each time in
   `at`, or else for time 0 and each exit before tau. #}
{% do sql.begin() %}
{% do q.update(requested="COALESCE(" ~ q.at ~ ", [0e0])" if q.at_run_time else q.at or [0]) %}
WITH {% include "counts.sql" %}
{% include "expectancies.sql" %}
{% set counted = "SUM(CASE WHEN t <= " ~ sql.latest("upto") ~ " THEN n_event ELSE 0 END) " %}
{% set few = sql.number(q.few_events) %}
{# n_dead counts the events that are left up to tau. Where they are few, the upper limit comes from
   a second curve, which has one more subject who stays at risk. n_fall is its number of events. #}
events_left AS (
  SELECT *, COALESCE({{ counted }}{{ sql.later() }}, 0) AS n_dead,
{% if q.late %}
    SUM(CASE WHEN n_event + n_censor > 0 THEN 1 ELSE 0 END) {{ sql.so_far() }} AS exits_so_far,
{% endif %}
    CASE WHEN {{ counted }}{{ sql.onward() }} >= {{ few }} THEN 0
      ELSE {{ sql.when(sql.both(sql.among(q.tail, ["zero"]), "t = last_exit"), "n_risk", "n_event") }} END AS n_fall
  FROM expectancies
),
{# n_start is the number at risk at the next exit. Until then, others can only enter. #}
hoped_curves AS (
  SELECT *, {{ "MAX(n_alive) " ~ sql.all(["exits_so_far"]) if q.late else "n_alive" }} AS n_start,
    EXP(SUM(CASE WHEN t <= {{ sql.latest("upto") }} THEN LN((n_risk - n_fall + 1) / (n_risk + 1)) ELSE 0 END) {{ sql.so_far() }}) AS hoped_height
  FROM events_left
),
hoped_areas AS (
  SELECT *, SUM(hoped_height * (LEAST(COALESCE(t_after, upto), upto) - LEAST(t, upto))) {{ sql.onward() }} AS hoped_area
  FROM hoped_curves
),
hoped_variances AS (
  SELECT *, COALESCE(SUM({{ sql.square("hoped_area") }} * n_fall / ((n_risk + 1) * (n_risk - n_fall + 1))) {{ sql.later() }}, 0) AS hoped_variance
  FROM hoped_areas
),
shown AS (
  SELECT * FROM hoped_variances
  WHERE {{ sql.when(sql.has(q.at), "requested = 1", "requested = 1 OR (n_event + n_censor > 0 AND t < " ~ sql.earliest("upto") ~ ")") }}
),
{{ sql.mean_errors("shown", "life_expectancy", "GREATEST(upto - t, 0)", "n_dead < " ~ few, "(hoped_area + z * SQRT(hoped_variance)) / hoped_height") }}
{{ sql.result("estimates", ["t"], {"tau": "upto"}) }}
