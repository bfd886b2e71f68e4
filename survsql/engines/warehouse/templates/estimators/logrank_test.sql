{# Give the weighted log-rank test of two arms. The columns named own_ count the first arm alone,
   and the others count both arms together. #}
{% do sql.begin() %}
{% for option in ("rho", "gamma") %}
{% do sql.refuse_if(sql.both(sql.is_not_zero(q[option]), sql.unless(sql.among(q.weighting, ["fleming-harrington"]))),
  "rho and gamma need weighting='fleming-harrington'. Add that.") %}
{% endfor %}
{% do q.update(counts="marked", own=true) %}
WITH {% include "counts.sql" %}
{% set third_arm = [("label_rank > 2", "arm has over two values in a stratum, and plain SQL compares two. Keep two, or use Python.")] %}
marked AS (
  SELECT *, CASE WHEN {{ sql.passes(third_arm) }} THEN CASE WHEN label_rank = 1 THEN 1 ELSE 0 END END AS is_own
  FROM ranked
),
{% include "product_limit.sql" %}
{% set before = "COALESCE(LAG(curve) " ~ sql.in_order() ~ ", 1)" %}
{% set own_to_exit = "SUM(own_exit) " ~ sql.onward() %}
{# Add the first arm's number at risk, and the weight that the test gives to each time. #}
weighted AS (
  SELECT *,
    {{ sql.net(own_to_exit ~ "\n      - SUM(own_enter) " ~ sql.onward(), own_to_exit) if q.late else own_to_exit }} AS own_risk,
    {{ sql.pick(q.weighting, {
      "gehan": "n_risk",
      "tarone-ware": "SQRT(n_risk)",
      "peto": "EXP(GREATEST(SUM(LN(1 - n_event / (n_risk + 1))) " ~ sql.so_far() ~ ", -300))",
      "fleming-harrington": "POWER(" ~ before ~ ", " ~ sql.number(q.rho) ~ ") * POWER(1 - " ~ before ~ ", " ~ sql.number(q.gamma) ~ ")",
    }, 1) }} AS time_weight
  FROM curves
),
shares AS (SELECT *, CASE WHEN n_event > 0 THEN own_risk / n_risk ELSE 0 END AS own_share FROM weighted),
{# Sum the first arm's observed minus expected events, and the hypergeometric variance of that
   sum, over all times and over the levels of `stratify`. #}
scores AS (
  SELECT {{ sql.keys(q.by_strata) }}COUNT(*) AS n_times,
    SUM(time_weight * (own_event - n_event * own_share)) AS score,
    SUM(CASE WHEN n_event > 0 THEN time_weight * time_weight * n_event * own_share
      * {{ sql.net("1 - own_share", "own_share") }}
      * LEAST({{ sql.tie_correction() }},
        {{ sql.net("n_risk - n_event", "n_risk") }} / LEAST(n_event, 1)) END) AS score_variance
  FROM shares
{% if q.by_strata or q.carried %}
  GROUP BY {{ sql.keys(q.by_strata).rstrip(", ") }}
{% endif %}
),
normal AS (SELECT *, CASE WHEN score_variance > 0 THEN ABS(score) / SQRT(score_variance) END AS z FROM scores WHERE n_times > 0),
tests AS (
  SELECT *, z * z AS statistic, CASE WHEN z >= 0 THEN 1 END AS df,
    {{ sql.both_tails("z") }} AS p_value
  FROM normal
)
{{ sql.result("tests") }}
