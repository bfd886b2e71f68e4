{#- Gives risk_sets: the timeline with the numbers at risk. -#}
{% import "parts.sql" as sql with context %}
{% include "timeline.sql" %}
{{ "running_totals" if late else "risk_sets" }} AS (
  SELECT *,
    {% if late %}{{ sql.flows("time", sql.earlier(), sql.onward()) }},
    {% else %}SUM(n_event + n_censor) {{ sql.onward() }} AS n_risk,{% endif %}
    {% if at %}
    SUM(n_event) {{ sql.so_far() }} AS events_so_far,
    SUM(n_censor) {{ sql.so_far() }} AS losses_so_far,
    {% endif %}
    MAX(CASE WHEN n_event + n_censor > 0 THEN time END) {{ sql.whole() }} AS max_time
  FROM timeline
),
{% if late %}
balances AS (SELECT *, {{ sql.n_through() }} AS n_through FROM running_totals),
risk_sets AS (SELECT *, n_event + n_censor + n_through AS n_risk FROM balances),
{% endif %}
