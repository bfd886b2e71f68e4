{# Give the Kaplan-Meier curve with its confidence limits. Past the last exit the survival is
   null, unless the curve has reached 0. #}
{% do sql.begin() %}
WITH {% include "counts.sql" %}
{% include "product_limit.sql" %}
{% set is_known = sql.both("(t <= last_exit OR curve = 0)", sql.when(sql.has(q.given), "last_exit > " ~ sql.latest(q.given), "TRUE")) %}
{{ sql.shown("curves", ["CASE WHEN " ~ is_known ~ " THEN curve END AS survival", "log_variance"]) }},
{{ sql.survival_errors("shown") }}
{{ sql.result("estimates", ["t"]) }}
