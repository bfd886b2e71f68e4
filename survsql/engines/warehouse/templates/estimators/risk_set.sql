{# Give the numbers at risk, of events and of censorings at each time. #}
{% do sql.begin() %}
WITH {% include "counts.sql" %}
{% include "risk_sets.sql" %}
{{ sql.shown("risk_sets") }}
{{ sql.result("shown", ["t"]) }}
