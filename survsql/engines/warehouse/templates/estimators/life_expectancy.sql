{# Give the expected time left, with normal confidence limits. There is a row for each time in
   `at`, or else for time 0 and each exit before tau. #}
{% do sql.begin() %}
{% do q.update(requested="COALESCE(" ~ q.at ~ ", [0e0])" if q.at_run_time else q.at or [0]) %}
WITH {% include "counts.sql" %}
{% include "expectancies.sql" %}
shown AS (
  SELECT * FROM expectancies
  WHERE {{ sql.when(sql.has(q.at), "requested = 1", "requested = 1 OR (n_event + n_censor > 0 AND t < " ~ sql.earliest("upto") ~ ")") }}
),
{{ sql.normal_errors("shown", "life_expectancy") }}
{{ sql.result("estimates", ["t"], {"tau": "upto"}) }}
