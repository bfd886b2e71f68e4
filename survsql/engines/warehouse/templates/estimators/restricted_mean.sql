{# Give each stratum's mean survival time up to tau, with confidence limits. #}
{% do sql.begin() %}
WITH {% include "counts.sql" %}
{% include "means.sql" %}
{{ sql.mean_errors("means", "mean", "upto") }}
{{ sql.result("estimates", [], {"tau": "upto"}) }}
