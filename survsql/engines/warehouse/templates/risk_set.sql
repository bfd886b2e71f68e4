{% import "parts.sql" as sql with context %}
{% set requested_times = at %}
WITH {% include "risk_sets.sql" %}
{{ sql.shown("risk_sets") }}
{{ sql.result("shown") }}
