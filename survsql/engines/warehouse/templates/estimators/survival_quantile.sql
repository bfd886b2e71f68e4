{# Give the time by which each share in `probs` has had the event. Its limits are the times at
   which the curve's confidence limits cross the same level. #}
{% do sql.begin() %}
WITH {% include "counts.sql" %}
{% include "product_limit.sql" %}
{{ sql.shown("curves", ["curve AS survival", "log_variance"]) }},
{{ sql.survival_errors("shown") }},
for_each_prob AS (
  {{ sql.repeated("estimates", sql.length(q.probs)) }}
),
levels AS (SELECT *, {{ sql.element(q.probs, "nth + 1") }} AS prob FROM for_each_prob),
-- A quantile lies midway between reaching its level and falling below it (or the end of follow-up).
quantiles AS (
  SELECT {{ sql.keys() }}prob,
    {{ sql.crossing("survival", "1 - prob") }} AS reached,
    {{ sql.crossing("conf_low", "1 - prob") }} AS reached_low,
    {{ sql.crossing("conf_high", "1 - prob") }} AS reached_high
  FROM levels
  GROUP BY {{ sql.keys() }}prob
)
{{ sql.result("quantiles", ["prob"], {"time": "reached", "conf_low": "reached_low", "conf_high": "reached_high"}) }}
