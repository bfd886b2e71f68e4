{% do sql.begin() %}
WITH {% include "counts.sql" %}
{% include "means.sql" %}
{{ sql.normal_errors("means", "mean") }}
{{ sql.result("estimates", [], {"tau": "upto"}) }}
