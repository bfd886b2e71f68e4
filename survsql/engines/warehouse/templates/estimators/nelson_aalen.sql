{# Give the Nelson-Aalen cumulative hazard, which is the running sum of n_event / n_risk. Past
   the last exit it is null, unless nobody was censored at that exit. #}
{% do sql.begin() %}
{% for ties in ("fleming-harrington", "product-limit") %}{% do sql.python_only(sql.among(q.ties, [ties]), "ties='" ~ ties ~ "'") %}{% endfor %}
{% do sql.python_only(sql.among(q.variance_method, ["greenwood"]), "variance_method='greenwood'") %}
{% set factor = sql.pick(q.variance_method, {"binomial": "(n_risk - n_event) / n_risk", "unbiased": sql.tie_correction()}, 1) %}
{% set z, is_known = sql.critical(), "t <= last_exit OR final_losses = 0" %}
{% set ratio = "EXP(LEAST(" ~ z ~ " * SQRT(variance) / cum_hazard, 600))" %}
WITH {% include "counts.sql" %}
{% include "risk_sets.sql" %}
hazards AS (
  SELECT *,
    SUM(CASE WHEN n_event > 0 THEN n_event / n_risk ELSE 0 END) {{ sql.so_far() }} AS hazard_sum,
    SUM(CASE WHEN n_event > 0 THEN n_event / (n_risk * n_risk) * {{ factor }} ELSE 0 END)
      {{ sql.so_far() }} AS variance_sum,
    MAX(CASE WHEN t = last_exit THEN n_censor END) {{ sql.all() }} AS final_losses
  FROM risk_sets
),
{{ sql.shown("hazards", [
  "CASE WHEN " ~ is_known ~ " THEN hazard_sum END AS cum_hazard",
  "CASE WHEN " ~ is_known ~ " THEN variance_sum END AS variance",
]) }},
estimates AS (
  SELECT *,
    SQRT(variance) AS std_error,
    CASE WHEN cum_hazard > 0
      THEN {{ sql.pick(q.conf_type, {"plain": "GREATEST(cum_hazard - " ~ z ~ " * SQRT(variance), 0)", "log": "cum_hazard / " ~ ratio}) }}
      ELSE cum_hazard END AS conf_low,
    CASE WHEN cum_hazard > 0
      THEN {{ sql.pick(q.conf_type, {"plain": "cum_hazard + " ~ z ~ " * SQRT(variance)", "log": "cum_hazard * " ~ ratio}) }}
      ELSE cum_hazard END AS conf_high
  FROM shown
)
{{ sql.result("estimates", ["t"]) }}
