{% import "parts.sql" as sql with context %}
{% set requested_times = at %}
WITH {% include "product_limit.sql" %}
{% set survival %}
  CASE WHEN (time <= max_time OR curve = 0)
    {%- if given is not none %} AND max_time > {{ reach.latest(given) }}{% endif %} THEN curve END AS survival
{% endset %}
{{ sql.shown("curves", [survival, "log_variance"]) }},
{{ sql.survival_errors("shown") }}
{{ sql.result("estimates") }}
