{# This step reads `subjects` and gives `counts`, with one row for each stratum, label, entry and
   time. n_event and n_censor are sums of weights. With delayed entry (q.late), n_rows also
   counts the rows of positive weight.
   If there are arms or causes it also gives `ranked`, whose label_rank numbers them from 1
   within each `by` stratum. Causes are ranked apart from the labels of censored rows. #}
{% include "subjects.sql" %}
{% set labels = "label_value, label, " if q.label_role else "" %}
{% set died = "CASE WHEN label IS NULL OR " ~ sql.is_censored("label") ~ " THEN 0 ELSE 1 END" if q.has_causes else "died" %}
{% set grouped = sql.keys() ~ labels ~ ("since, " if q.late else "") ~ "t" %}
counts AS (
  SELECT {{ grouped }},
    SUM(w * {{ died }}) AS n_event,
    SUM(w * (1 - {{ died }})) AS n_censor{{ ",\n    SUM(SIGN(w)) AS n_rows" if q.late else "" }}
  FROM subjects
  GROUP BY {{ grouped }}
  HAVING SUM(w) > 0
),
{% if labels %}
ranked AS (
  SELECT *,
    DENSE_RANK() {{ sql.over(q.by_strata + (["CASE WHEN n_event > 0 THEN 1 ELSE 0 END"] if q.has_causes else []), "label_value ASC, label ASC") }} AS label_rank
  FROM counts
),
{% endif %}
