{#- Gives risk_sets: the counts, ages and exposure of each interval of each stratum. -#}
{% import "parts.sql" as sql with context %}
{% include "subjects.sql" %}
{% set sums = ["n_event", "n_censor", "event_times", "loss_times", "on_last_break"] %}
{% set entry_sums = ["rows_out", "n_enter", "entry_times", "rows_in"] if late else [] %}
{% set zeros = ", 0" * (sums + entry_sums) | length %}
exits AS (
  SELECT {{ sql.strata() }} place, SUM(weight * event) AS n_event, SUM(weight * (1 - event)) AS n_censor,
    SUM(weight * event * time) AS event_times, SUM(weight * (1 - event) * time) AS loss_times,
    {% if closing_break is none %}0{% else %}
    SUM(CASE WHEN time BETWEEN {{ reach.earliest(closing_break) }} AND {{ reach.latest(closing_break) }}
      THEN weight ELSE 0 END)
    {% endif %} AS on_last_break
    {%- if late %}, SUM(SIGN(weight)) AS rows_out{% endif %}
  FROM (SELECT *, {{ exit_interval }} AS place FROM subjects) AS placed
  GROUP BY {{ sql.strata() }} place
  HAVING SUM(weight) > 0
),
{% if breaks %}
{#- An open last interval has a null width. Exits past the last break share one place more. #}
edges AS (
  SELECT * FROM (VALUES
    {% for start in finite_breaks[:breaks | length - 1] %}
      ({{ loop.index }}, {{ literal(start) }},
       {{ literal(finite_breaks[loop.index]) if loop.index < finite_breaks | length else "CAST(NULL AS DOUBLE PRECISION)" }})
      {{ "," if not loop.last }}
    {% endfor %}
  ) AS listed (place, interval_start, finite_end)
),
{% else %}
digits AS (SELECT * FROM {{ sql.numbers("digit", range(10)) }}),
places AS (
  SELECT 1 {% for power in range((max_intervals - 1) | string | length) %} + {{ 10 ** power }} * d{{ power }}.digit{% endfor %} AS place
  FROM {% for power in range((max_intervals - 1) | string | length) %}{{ "CROSS JOIN" if not loop.first }} digits AS d{{ power }} {% endfor %}
),
{% set too_many %}
  'survsql: width makes ' || CAST(MAX(place) AS TEXT) || ' intervals, and the limit is {{ max_intervals }}. Use a greater width.'
{% endset %}
{% set step %}{{ literal(width_fraction[0]) }} / {{ literal(width_fraction[1]) }}{% endset %}
edges AS (
  SELECT place, (place - 1) * {{ step }} AS interval_start, place * {{ step }} AS finite_end
  FROM places
  WHERE place <= (
    SELECT CASE WHEN MAX(place) > {{ max_intervals }} THEN {{ sql.fail(too_many) }} ELSE MAX(place) END FROM exits
  )
),
{% endif %}
moments AS (
  SELECT {{ sql.strata() }} place, {{ sums | join(", ") }}
    {%- if late %}, rows_out, 0 AS n_enter, 0 AS entry_times, 0 AS rows_in{% endif %}
  FROM exits
  {% if late %}
  UNION ALL
  SELECT {{ sql.strata() }} {{ entry_interval }}{{ ", 0" * sums | length }}, 0, weight, weight * entry, 1
  FROM subjects
  WHERE weight > 0
  {% endif %}
  UNION ALL
  SELECT {{ sql.strata() }} edges.place{{ zeros }}
  FROM (SELECT DISTINCT {{ sql.strata() }} MAX(place) {{ sql.whole() }} AS last_place FROM exits) AS strata
  CROSS JOIN edges
  {% if not breaks %}WHERE edges.place <= strata.last_place{% endif %}
),
counts AS (
  SELECT {{ sql.strata() }} place
    {%- for name in sums + entry_sums %},
    SUM({{ name }}) AS {{ name }}{% endfor %}
  FROM moments
  GROUP BY {{ sql.strata() }} place
),
running_totals AS (
  SELECT *,
    {% if late %}{{ sql.flows("place", sql.so_far("place"), sql.later("place")) }}
    {% else %}
    SUM(n_event + n_censor) {{ sql.onward("place") }} AS n_risk,
    COALESCE(SUM(n_event + n_censor) {{ sql.later("place") }}, 0) AS n_through
    {% endif %}
  FROM counts
),
{% if late %}
outlasting AS (SELECT *, {{ sql.n_through() }} AS n_through FROM running_totals),
balances AS (SELECT *, COALESCE(LAG(n_through) {{ sql.in_order("place") }}, 0) AS n_risk FROM outlasting),
{% endif %}
ages AS (
  SELECT {{ sql.strata() }} edges.place, interval_start, n_risk, n_through, n_event, n_censor, on_last_break,
    COALESCE(finite_end, CAST('{{ infinity }}' AS DOUBLE PRECISION)) AS interval_end,
    finite_end - interval_start AS span,
    {{ sql.net("event_times - n_event * interval_start", "event_times") }} AS event_age,
    {{ sql.net("loss_times - n_censor * interval_start", "loss_times") }} AS loss_age,
    {{ sql.net("entry_times - n_enter * interval_start", "entry_times") if late else 0 }} AS entry_age
  FROM {{ "balances" if late else "running_totals" }} AS totals JOIN edges ON edges.place = totals.place
),
{% set lived = "COALESCE(n_through * span, 0) + event_age + loss_age" %}
risk_sets AS (
  SELECT *, n_through + n_event + n_censor AS n_seen,
    {{ sql.net(lived ~ " - entry_age", lived) }} AS exposure,
    {% if method.startswith("mean-age") %}
    CASE WHEN n_event > 0 AND n_censor > 0 AND span > 0
      THEN LEAST(GREATEST(0.5 + (event_age / n_event - loss_age / n_censor) / span, 0), 1) ELSE 0.5 END
    {% else %}{{ literal(lost_first.get(method, 0.5)) }}{% endif %} AS lost_first
  FROM ages
),
