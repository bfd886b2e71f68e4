{# Give the events per unit of time at risk in each interval, with exact Poisson limits. With no
   breaks or width, one interval covers all time. #}
{% do sql.begin() %}
{% set by_counts, has_none = sql.among(q.method, ["joint-risk"]), sql.both(sql.unless(sql.has(q.width)), sql.unless(sql.has(q.breaks))) %}
{% do sql.refuse_if(sql.both(by_counts, q.has_entry), "method='joint-risk' has no sound meaning with delayed entry. Use method='exposure'.") %}
{% do sql.refuse_if(sql.both(by_counts, has_none), "method='joint-risk' works from counts by interval. Give breaks or width.") %}
{% if has_none == "TRUE" %}{% do q.update(breaks=[0, 1.7e308], closed="left") %}
{% elif q.at_run_time %}{% do q.update(breaks=sql.when(has_none, "[0e0, " ~ q.d.infinity ~ "]", q.breaks)) %}{% endif %}
{# The joint-risk method does not use exact times. It takes the time at risk that constant
   hazards of event and censoring would imply, given the interval's counts. #}
{% set implied %}span * CASE WHEN n_event + n_censor = 0 THEN n_through
      WHEN n_through > 0 THEN (n_event + n_censor) / LN(n_seen / n_through) ELSE 0 END{% endset %}
WITH {% include "intervals.sql" %}
rates AS (
  SELECT {{ sql.keys() }}place, interval_start, interval_end, n_event,
    {{ sql.when(by_counts, implied, "lived") }} AS time_at_risk
  FROM risk_sets
),
{% include "poisson_limits.sql" %}
{% set per_time = "{0} * " ~ sql.number(q.per) ~ " / NULLIF(time_at_risk, 0)" %}
{{ sql.result("poisson", ["place"], {"exposure": "time_at_risk", "rate": per_time.replace("{0}", "n_event"),
  "conf_low": per_time.replace("{0}", "mean_low"), "conf_high": per_time.replace("{0}", "mean_high")}) }}
