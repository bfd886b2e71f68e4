{% import "parts.sql" as sql with context %}
{% set requested_times = at %}
{% set factor = {
  "aalen": "",
  "binomial": "* (n_risk - n_event) / n_risk",
  "unbiased": "* CASE WHEN n_event > 1 THEN (GREATEST(n_risk, 2) - n_event) / GREATEST(n_risk - 1, 1) ELSE 1 END",
}[variance_method] %}
WITH {% include "risk_sets.sql" %}
hazards AS (
  SELECT *,
    SUM(CASE WHEN n_event > 0 THEN n_event / n_risk ELSE 0 END) {{ sql.so_far() }} AS hazard_sum,
    SUM(CASE WHEN n_event > 0 THEN n_event / (n_risk * n_risk) {{ factor }} ELSE 0 END)
      {{ sql.so_far() }} AS variance_sum,
    MAX(CASE WHEN time = max_time THEN n_censor END) {{ sql.whole() }} AS final_losses
  FROM risk_sets
),
{{ sql.shown("hazards", [
  "CASE WHEN time <= max_time OR final_losses = 0 THEN hazard_sum END AS cum_hazard",
  "CASE WHEN time <= max_time OR final_losses = 0 THEN variance_sum END AS variance",
]) }},
{% if conf_type == "plain" %}
{{ sql.normal_errors("shown", "cum_hazard") }}
{% else %}
{% set ratio %}EXP(LEAST({{ z }} * SQRT(variance) / cum_hazard, 600)){% endset %}
estimates AS (
  SELECT *,
    SQRT(variance) AS std_error,
    CASE WHEN cum_hazard > 0 THEN cum_hazard / {{ ratio }} ELSE cum_hazard END AS conf_low,
    CASE WHEN cum_hazard > 0 THEN cum_hazard * {{ ratio }} ELSE cum_hazard END AS conf_high
  FROM shown
)
{% endif %}
{{ sql.result("estimates") }}
