{% set inputs, faults = {}, [] %}
{% do sql.read_inputs(inputs) %}
{% do sql.find_faults(faults, q.own_names) %}
{% set checked = "started" if "started" in inputs else "t" %}
{{ sql.input(inputs) }},
-- {{ "Invalid rows are left out." if q.drop == "TRUE" else "An invalid row fails the query. Correct it, or drop it with on_invalid." }}
subjects AS (
  SELECT {{ sql.keys() }}{% for name in inputs if name not in ("share", checked) %}{{ name }}, {% endfor %}

    {{ sql.when(q.drop, checked, "CASE WHEN " ~ sql.passes(faults) ~ " THEN " ~ checked ~ " END") }} + 0 AS {{ checked }}
  FROM survsql_input
{% if q.drop != "FALSE" %}
  WHERE {{ sql.when(q.drop, sql.has_none(faults), "TRUE") }}
{% endif %}
),
