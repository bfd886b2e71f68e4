{# This step reads `timeline` and gives `risk_sets`. It adds n_risk, the weight at risk at each
   time, and last_exit, the stratum's last event or censoring time.
   With delayed entry it also adds n_through, the weight that was at risk and stays so beyond
   this time. With `at` it adds running totals of events and censorings. #}
{% include "timeline.sql" %}
{{ "running_totals" if q.late else "risk_sets" }} AS (
  SELECT *,
{% if q.late %}
    {{ sql.flows(sql.earlier(), sql.onward()) }},
{% else %}
    SUM(n_event + n_censor) {{ sql.onward() }} AS n_risk,
{% endif %}
{% if q.at %}
    SUM({{ "own_event" if q.own else "n_event" }}) {{ sql.so_far() }} AS events_so_far,
    SUM(n_censor) {{ sql.so_far() }} AS losses_so_far,
{% endif %}
    MAX(CASE WHEN n_event + n_censor > 0 THEN t END) {{ sql.all() }} AS last_exit
  FROM timeline
),
{% if q.late %}
balances AS (
  SELECT *,
    {{ sql.n_through() }} AS n_through
  FROM running_totals
),
risk_sets AS (SELECT *, n_event + n_censor + n_through AS n_risk FROM balances),
{% endif %}
