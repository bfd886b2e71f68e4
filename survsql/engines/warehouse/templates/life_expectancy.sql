{% import "parts.sql" as sql with context %}
{% set requested_times, afresh = at or [0], late %}
WITH {% include "areas.sql" %}
remainders AS (
  SELECT *,
    {% if late %}n_through + n_enter
    {% else %}COALESCE(SUM(n_event + n_censor) {{ sql.later() }}, 0){% endif %} AS n_alive,
    COALESCE(SUM({{ sql.square("area") }} * variance_term)
      {{ sql.later(within="die_outs" if afresh else none) }}, 0) AS area_variance,
    MAX(CASE WHEN time = max_time THEN all_die END) {{ sql.whole() }} AS ends_at_zero,
    time < max_time AND time <= {{ latest_tau }} AND height > 1e-140
    {% if tail == "undefined" and tau is not none %}
      AND ({{ earliest_tau }} <= max_time OR die_outs < MAX(die_outs) {{ sql.whole() }})
    {% endif %} AS is_defined
  FROM areas
),
expectancies AS (
  SELECT {{ sql.strata() }} time, tau, survival_at_tau, n_alive,
    CASE WHEN is_defined THEN area / height WHEN time >= max_time AND ends_at_zero = 1 THEN 0 END AS life_expectancy,
    CASE WHEN is_defined THEN area_variance / height / height END AS variance
  FROM remainders
  WHERE requested = 1 {% if not at %} OR (n_event + n_censor > 0 AND time < {{ earliest_tau }}){% endif %}
),
{{ sql.normal_errors("expectancies", "life_expectancy") }}
{{ sql.result("estimates") }}
