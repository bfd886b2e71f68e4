{% import "parts.sql" as sql with context %}
{% set requested_times, afresh = [0], false %}
WITH {% include "areas.sql" %}
totals AS (
  SELECT *,
    SUM({{ sql.square("area") }} * variance_term) {{ sql.whole() }} AS area_variance,
    SUM(CASE WHEN time <= {{ latest_tau }} THEN n_event ELSE 0 END) {{ sql.whole() }} AS deaths
  FROM areas
),
means AS (
  SELECT {{ sql.strata() }} tau, survival_at_tau,
    CASE WHEN survival_at_tau >= 0 THEN area END AS mean,
    {% if small_sample %}
    CASE WHEN survival_at_tau >= 0 AND deaths > 1 + 1e-9 THEN area_variance * deaths / GREATEST(deaths - 1, 1) END
    {% else %}
    CASE WHEN survival_at_tau >= 0 THEN area_variance END
    {% endif %} AS variance
  FROM totals
  WHERE time = 0
),
{{ sql.normal_errors("means", "mean") }}
{{ sql.result("estimates") }}
