{#- Gives timeline: a row for each exit, entry and `requested_times` value of each stratum. -#}
{% import "parts.sql" as sql with context %}
{% include "subjects.sql" %}
{% set sums = ["n_event", "n_censor"] + (["n_enter", "rows_out", "rows_in"] if late else []) %}
{% set exact = "instants" if reach.tolerance else "timeline" %}
{% set mixed = late or requested_times %}
{{ "exits" if mixed else exact }} AS (
  SELECT {{ sql.strata() }} time, SUM(weight * event) AS n_event, SUM(weight * (1 - event)) AS n_censor
    {%- if late %}, SUM(SIGN(weight)) AS rows_out{% endif %}
  FROM subjects
  GROUP BY {{ sql.strata() }} time
  HAVING SUM(weight) > 0
),
{% if mixed %}
moments AS (
  SELECT {{ sql.strata() }} time, n_event, n_censor,
    {% if late %}0 AS n_enter, rows_out, 0 AS rows_in,{% endif %} 0 AS requested
  FROM exits
  {% if late %}
  UNION ALL
  {#- An entry of 0 is no delay, so it comes before the exits at 0. #}
  SELECT {{ sql.strata() }} CASE WHEN entry > 0 THEN entry ELSE -1 END, 0, 0, SUM(weight), 0, SUM(SIGN(weight)), 0
  FROM subjects
  GROUP BY {{ sql.strata() }} entry HAVING SUM(weight) > 0
  {% endif %}
  {% if requested_times %}
  UNION ALL
  SELECT {{ sql.strata() }} wanted.time, {{ "0, " * sums | length }} 1
  FROM (SELECT DISTINCT {{ sql.strata() }} 1 AS present FROM exits) AS strata
  CROSS JOIN {{ sql.numbers("time", requested_times) }}
  {% endif %}
),
{{ exact }} AS (
  SELECT {{ sql.strata() }} time, {% for name in sums %}SUM({{ name }}) AS {{ name }}, {% endfor %}
    MAX(requested) AS requested
  FROM moments
  GROUP BY {{ sql.strata() }} time
),
{% endif %}
{% if reach.tolerance %}
{#- Times that differ only by rounding are one time, by the rules of plan/tolerance.py. #}
neighbours AS (SELECT *, LAG(time) {{ sql.in_order() }} AS time_before FROM instants),
chains AS (
  SELECT *,
    SUM(CASE WHEN time_before >= time * (1 - {{ reach.share }})
      AND (time > FLOOR(time) OR time_before > FLOOR(time_before)) THEN 0 ELSE 1 END) {{ sql.so_far() }} AS chain
  FROM neighbours
),
ties AS (
  SELECT *,
    CASE WHEN MIN(time) {{ sql.whole("chain") }}
        < MAX(time) {{ sql.whole("chain") }} * (1 - {{ longest_chain }} * {{ reach.share }}) THEN time
      WHEN COUNT(CASE WHEN time = FLOOR(time) THEN 1 END) {{ sql.whole("chain") }} > 1 THEN FLOOR(time + 0.5)
      {% if at %}ELSE GREATEST(SUM(requested) {{ sql.so_far(within="chain") }}, 1){% endif %}
    END AS tie
  FROM chains
),
timeline AS (
  SELECT {{ sql.strata() }}
    {% if mixed %}
    COALESCE(
      MIN(CASE WHEN ties.requested = 1 THEN ties.time END),
      MIN(CASE WHEN ties.n_event + ties.n_censor > 0 THEN ties.time END),
      MIN(ties.time)
    ) AS time, MAX(requested) AS requested
    {% else %}MIN(time) AS time{% endif %}
    {%- for name in sums %}, SUM({{ name }}) AS {{ name }}{% endfor %}
  FROM ties
  GROUP BY {{ sql.strata() }} chain, tie
),
{% endif %}
