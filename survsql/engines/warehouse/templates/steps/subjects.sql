{# This step reads the user's table and gives `subjects`, which has the valid rows under the
   working names that all later steps use. Each column is there only if the query needs it:
   - stratum_1, stratum_2, ...: the `by` columns, and then the `stratify` columns.
   - t: the time. since: the time of entry. w: the weight.
   - died: 1 for an event, and 0 for a censored row.
   - label and label_value: the arm or cause, as text and in its own type.
   - started and ended: dates, as microseconds since 1970.
   - n_dead and lived: the deaths and exposure of an age band.
   - share: the relative tolerance within which two times count as one.
   The check of each row is part of the formula of its time, so that no engine can skip it. #}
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
