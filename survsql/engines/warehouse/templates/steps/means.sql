{# This step reads `areas` and gives `means`, with one row for each stratum. It has the
   restricted mean, which is the area from time 0 to tau, and its variance. small_sample
   multiplies the variance by d / (d - 1), where d is the number of events up to tau. That is n_dead, and
   n_start is the largest number at risk. #}
{% do q.update(requested=[0], afresh=false) %}
{% include "areas.sql" %}
totals AS (
  SELECT *,
    SUM({{ sql.square("area") }} * variance_term) {{ sql.all() }} AS area_variance,
    SUM(CASE WHEN t <= {{ sql.latest("upto") }} THEN n_event ELSE 0 END) {{ sql.all() }} AS n_dead,
    MAX(n_risk) {{ sql.all() }} AS n_start
  FROM areas
),
means AS (
  SELECT {{ sql.keys() }}upto, survival_at_tau, n_start, n_dead,
    CASE WHEN survival_at_tau >= 0 THEN area END AS mean,
    CASE WHEN survival_at_tau >= 0 THEN {{ sql.when(sql.flag(q.small_sample),
      "CASE WHEN n_dead > 1 + 1e-9 THEN area_variance * n_dead / GREATEST(n_dead - 1, 1) END", "area_variance") }} END AS variance
  FROM totals
  WHERE requested = 1
),
