{% import "parts.sql" as sql with context %}
{% set requested_times = none %}
WITH {% include "product_limit.sql" %}
{{ sql.shown("curves", ["curve AS survival", "log_variance"]) }},
{{ sql.survival_errors("shown") }},
{#- Midway between reaching the level and falling below it, or the end of follow-up. #}
quantiles AS (
  SELECT {{ sql.strata() }} prob
  {% for curve, name in [("survival", "time"), ("conf_low", "conf_low"), ("conf_high", "conf_high")] %},
    (
      MIN(CASE WHEN estimates.{{ curve }} <= 1 - prob + {{ level_tolerance }} THEN estimates.time END)
      + COALESCE(
        MIN(CASE WHEN estimates.{{ curve }} < 1 - prob - {{ level_tolerance }} THEN estimates.time END),
        MAX(estimates.time)
      )
    ) / 2 AS {{ name }}
  {% endfor %}
  FROM estimates CROSS JOIN {{ sql.numbers("prob", probs) }}
  GROUP BY {{ sql.strata() }} prob
)
{{ sql.result("quantiles") }}
