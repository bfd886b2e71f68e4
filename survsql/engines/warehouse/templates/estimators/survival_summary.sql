{# Give one row for each stratum: its counts, time at risk, event rate, median survival and
   median follow-up. #}
{% do sql.begin() %}
WITH {% include "counts.sql" %}
{% include "product_limit.sql" %}
-- Follow-up is the Kaplan-Meier curve with events and censorings swapped.
{# Each factor is kept at 0.25 or more, which avoids LN(0) and cannot move the median. #}
followed AS (
  SELECT *, curve AS survival,
    SUM(CASE WHEN n_censor = 0 THEN 0 ELSE LN(GREATEST(1 - n_censor / n_risk, 0.25e0)) END)
      {{ sql.so_far() }} AS log_followed
  FROM curves
),
{{ sql.survival_errors("followed") }},
summaries AS (
  SELECT {{ sql.keys() }}SUM(n_event + n_censor) AS n, SUM(n_event) AS all_events, SUM(n_censor) AS all_losses,
    SUM(t * (n_event + n_censor)){{ " - SUM(GREATEST(t, 0) * n_enter)" if q.late else "" }} AS time_at_risk,
    {{ sql.crossing("survival", "0.5e0") }} AS median,
    {{ sql.crossing("conf_low", "0.5e0") }} AS median_low,
    {{ sql.crossing("conf_high", "0.5e0") }} AS median_high,
    {{ sql.crossing("EXP(GREATEST(log_followed, -700))", "0.5e0") }} AS median_follow_up,
    MAX(t) AS max_time
  FROM estimates
{% if q.strata or q.carried %}
  GROUP BY {{ sql.keys().rstrip(", ") }}
{% endif %}
),
rated AS (SELECT *, all_events / NULLIF(time_at_risk, 0) AS event_rate FROM summaries WHERE n > 0)
{{ sql.result("rated", [], {"n_event": "all_events", "n_censor": "all_losses"}) }}
