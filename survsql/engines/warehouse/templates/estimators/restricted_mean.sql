{# Give each stratum's mean survival time up to tau, with normal confidence limits. #}
{% do sql.begin() %}
WITH {% include "counts.sql" %}
{% include "means.sql" %}
{{ sql.normal_errors("means", "mean") }}
{{ sql.result("estimates", [], {"tau": "upto"}) }}
