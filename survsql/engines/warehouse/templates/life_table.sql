{% import "parts.sql" as sql with context %}
{% set adjusted = "n_through + n_event + (1 - lost_first) * n_censor" %}
{% set by_exposure = method == "constant-hazard" %}
WITH {% include "intervals.sql" %}
chances AS (
  SELECT *,
    {% if method == "joint-risk" %}
    CASE WHEN n_event > 0 THEN 1 - POWER(n_through / n_seen, n_event / (n_event + n_censor))
      WHEN n_seen > 0 THEN 0 END
    {% elif by_exposure %}
    CASE WHEN n_event > 0 AND exposure > 0 AND span > 0 THEN 1 - {{ sql.exp("-n_event * span / exposure") }}
      WHEN n_event > 0 AND exposure > 0 THEN 1
      {#- A query cannot warn, so it refuses the case in which the coding matters most. #}
      WHEN n_event > 0 AND n_censor > 0 AND MAX(event_age + loss_age) OVER () = 0
        THEN {{ sql.fail(literal("survsql: " ~ coded_at_start ~ " See time ") ~ " || CAST(interval_start AS TEXT)") }}
      WHEN n_event > 0 THEN n_event / (n_event + n_censor) WHEN exposure > 0 THEN 0 END
    {% elif method == "mean-age-geometric" %}
    CASE WHEN n_event > 0 THEN 1 - POWER(n_through / (n_through + n_event), lost_first)
      * POWER((n_through + n_censor) / n_seen, 1 - lost_first) WHEN n_seen > 0 THEN 0 END
    {% else %}
    n_event / NULLIF({{ adjusted }}, 0)
    {% endif %} AS event_prob
  FROM risk_sets
),
sizes AS (
  SELECT *, 1 - event_prob AS p,
    CASE WHEN event_prob > 0 THEN n_event / event_prob ELSE {{ adjusted }} END AS n_effective
  FROM chances
),
factors AS (
  SELECT *,
    CASE WHEN p > 0 THEN LN(p) ELSE 0 END AS log_factor,
    CASE {% if by_exposure %}WHEN p > 0 AND n_event > 0 AND exposure > 0 THEN POWER(LN(p), 2) / n_event{% endif %}
      WHEN p > 0 AND n_event > 0 THEN event_prob / (n_effective * p) ELSE 0 END AS variance_term,
    CASE WHEN p = 0 THEN 1 ELSE 0 END AS all_die,
    {#- Any fall past a half will do for the median, and this one has a logarithm. #}
    -LN(GREATEST(COALESCE(p, 1), 0.25)) AS fall,
    MAX(CASE WHEN span > 0 THEN place END) {{ sql.whole() }} AS last_place
  FROM sizes
),
products AS (
  SELECT *,
    {% if by_exposure %}CASE WHEN p > 0 THEN p * SQRT(variance_term) END
    {% else %}SQRT(event_prob * p / NULLIF(n_effective, 0)){% endif %} AS event_prob_std_error,
    SUM(log_factor) {{ sql.so_far("place") }} AS log_curve,
    SUM(variance_term) {{ sql.so_far("place") }} AS log_variance,
    SUM(all_die) {{ sql.so_far("place") }} - all_die AS die_outs,
    SUM(fall) {{ sql.so_far("place") }} AS fallen,
    {#- Follow-up must reach the last break, or with a width fill most of the table. #}
    MAX(CASE WHEN all_die = 1 AND span > 0 THEN 1 WHEN place <> last_place THEN 0
      {% if breaks %}WHEN n_through + on_last_break > 0
      {% else %}WHEN interval_start + (event_age + loss_age) / (n_event + n_censor)
        > interval_end / 2 * (1 + {{ level_tolerance }}){% endif %} THEN 1 ELSE 0 END)
      {{ sql.onward("place") }} AS complete,
    COUNT(p) {{ sql.onward("place") }} > 0 OR n_through > 0 AS followed
  FROM factors
),
curves AS (
  SELECT *, CASE WHEN die_outs + all_die > 0 THEN 0 WHEN followed THEN {{ sql.exp("log_curve") }} END AS survival,
    {{ sql.exp("log_curve - log_factor") }} AS height
  FROM products
),
starts AS (
  SELECT *,
    CASE WHEN place = 1 THEN 1 ELSE LAG(survival) {{ sql.in_order("place") }} END AS survival_start,
    COALESCE(LAG(log_variance) {{ sql.in_order("place") }}, 0) AS log_variance_start,
    COALESCE(LAG(fallen) {{ sql.in_order("place") }}, 0) AS fallen_before,
    {% if by %}DENSE_RANK() OVER (ORDER BY {{ sql.strata().rstrip(", ") }}){% else %}MIN(place) OVER (){% endif %} AS stratum_number
  FROM curves
),
rates AS (
  SELECT *,
    survival_start * event_prob / span AS density,
    survival_start / span
      * SQRT(POWER(event_prob, 2) * log_variance_start + POWER(event_prob_std_error, 2)) AS density_std_error,
    {% if by_exposure %}
    n_event / NULLIF(exposure, 0) AS hazard,
    SQRT(n_event) / NULLIF(exposure, 0) AS hazard_std_error,
    {% else %}
    2 * event_prob / (span * (1 + p)) AS hazard,
    4 * event_prob_std_error / (span * POWER(1 + p, 2)) AS hazard_std_error,
    {% endif %}
    CASE WHEN span > 0 AND complete = 1
      THEN SUM(height * (1 + COALESCE(p, 1)) / 2 * span) {{ sql.onward("place", "die_outs") }} / NULLIF(height, 0)
    END AS life_expectancy,
    n_event * POWER(n_censor / NULLIF(n_seen + n_through, 0), 2) AS grouping_ratio
  FROM starts
),
{% set half %}rates.fallen_before + {{ literal(log_two - level_tolerance) }}{% endset %}
medians AS (
  SELECT rates.*,
    halving.interval_start - rates.interval_start
      + halving.span * (1 - EXP(halving.fallen_before - rates.fallen_before) / 2) / halving.event_prob
      AS median_residual
  FROM rates
  LEFT JOIN starts AS halving
    ON halving.stratum_number = rates.stratum_number
    AND halving.fallen_before < {{ half }} AND halving.fallen >= {{ half }} AND rates.followed
),
{{ sql.survival_errors("medians") }}
{{ sql.result("estimates") }}
