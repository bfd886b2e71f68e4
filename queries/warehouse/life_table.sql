-- Written by `make generated` from the estimators' declarations. Do not edit.
-- life_table for postgres, from survsql.
WITH survsql_input AS (
  SELECT
    "plan" AS stratum_1,
    CAST(CASE WHEN PG_TYPEOF("tenure_days") = PG_TYPEOF(CAST(0 AS REAL)) THEN 5.96e-08 ELSE 1e-09 END AS DOUBLE PRECISION) AS share,
    CAST("tenure_days" * 1 AS DOUBLE PRECISION) AS t,
    CAST(1 AS DOUBLE PRECISION) AS w,
    CASE LOWER(CAST("churned" AS TEXT)) WHEN 'true' THEN 1 WHEN 'false' THEN 0
      ELSE CAST(CAST("churned" AS TEXT) AS DOUBLE PRECISION) END AS died
  FROM "subscriptions" AS survsql_source
),
-- An invalid row fails the query. Correct it, or drop it with on_invalid.
subjects AS (
  SELECT stratum_1, share, w, died,
    CASE WHEN CAST(COALESCE(CASE
      WHEN t IS NULL THEN 'survsql: time (column tenure_days) is null. Give those who have not left their time so far'
      WHEN NOT (t - t = 0) THEN 'survsql: time (column tenure_days) is NaN or infinite'
      WHEN t < 0 THEN 'survsql: time (column tenure_days) is negative'
      WHEN died IS NULL THEN 'survsql: event (column churned) is null'
      WHEN NOT (died * (1 - died) = 0) THEN 'survsql: event (column churned) is neither 0 nor 1. Name the values that count in event_value'
    END, '0') AS INT) = 0 THEN t END + 0 AS t
  FROM survsql_input
),
placed AS (
  SELECT *,
    CAST(CASE WHEN t < 90e0 * (1 - share)
      THEN CASE WHEN t < 30e0 * (1 - share)
      THEN CASE WHEN t < 0e0
      THEN 0 ELSE 1 END ELSE 2 END ELSE CASE WHEN t < 365e0 * (1 - share)
      THEN CASE WHEN t < 180e0 * (1 - share)
      THEN 3 ELSE 4 END ELSE 5 END END AS BIGINT) AS exit_place
  FROM subjects
),
counts AS (
  SELECT stratum_1, share, exit_place,
    SUM(w * died) AS n_event,
    SUM(w * (1 - died)) AS n_censor,
    SUM(w * died * t) AS event_times,
    SUM(w * (1 - died) * t) AS loss_times,
    SUM(0) AS on_last_break
  FROM placed
  GROUP BY stratum_1, share, exit_place
  HAVING SUM(w) > 0
),
numbered AS (
  SELECT *, ROW_NUMBER() OVER (PARTITION BY stratum_1 ORDER BY exit_place ASC) AS turn,
    5 - 1 AS n_places
  FROM counts
),
-- Each count stands for its exit, and a stratum's first also for every interval.
copies AS (
  SELECT numbered.*, generate_series(0, CAST(1 + CASE WHEN turn = 1 THEN n_places ELSE 0 END AS BIGINT) - 1) AS nth
  FROM numbered
),
moments AS (
  SELECT *, CASE WHEN nth = 0 THEN exit_place ELSE nth END AS place FROM copies
),
cells AS (
  SELECT stratum_1, share, n_places, place,
    SUM(CASE WHEN nth = 0 THEN n_event ELSE 0 END) AS n_event,
    SUM(CASE WHEN nth = 0 THEN n_censor ELSE 0 END) AS n_censor,
    SUM(CASE WHEN nth = 0 THEN event_times ELSE 0 END) AS event_times,
    SUM(CASE WHEN nth = 0 THEN loss_times ELSE 0 END) AS loss_times,
    SUM(CASE WHEN nth = 0 THEN on_last_break ELSE 0 END) AS on_last_break
  FROM moments
  GROUP BY stratum_1, share, n_places, place
),
running_totals AS (
  SELECT *,
    CAST(CASE place WHEN 1 THEN 0e0 WHEN 2 THEN 30e0 WHEN 3 THEN 90e0 WHEN 4 THEN 180e0 WHEN 5 THEN 365e0 END AS DOUBLE PRECISION) AS interval_start,
    CAST(CASE place + 1 WHEN 1 THEN 0e0 WHEN 2 THEN 30e0 WHEN 3 THEN 90e0 WHEN 4 THEN 180e0 WHEN 5 THEN 365e0 END AS DOUBLE PRECISION) AS finite_end,
    SUM(n_event + n_censor) OVER (PARTITION BY stratum_1 ORDER BY place DESC ROWS UNBOUNDED PRECEDING) AS n_risk,
    COALESCE(SUM(n_event + n_censor) OVER (PARTITION BY stratum_1 ORDER BY place DESC ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING), 0) AS n_through
  FROM cells
),
ages AS (
  SELECT stratum_1, share, place, interval_start, n_risk, n_through, n_event, n_censor, on_last_break,
    COALESCE(finite_end, CAST('Infinity' AS DOUBLE PRECISION)) AS interval_end,
    finite_end - interval_start AS span,
    CASE WHEN event_times - n_event * interval_start > 1e-11 * (event_times) THEN event_times - n_event * interval_start ELSE 0 END AS event_age,
    CASE WHEN loss_times - n_censor * interval_start > 1e-11 * (loss_times) THEN loss_times - n_censor * interval_start ELSE 0 END AS loss_age,
    0 AS entry_age
  FROM running_totals
  WHERE place BETWEEN 1 AND n_places
),
risk_sets AS (
  SELECT *, n_through + n_event + n_censor AS n_seen,
    CASE WHEN COALESCE(n_through * span, 0) + event_age + loss_age - entry_age > 1e-11 * (COALESCE(n_through * span, 0) + event_age + loss_age) THEN COALESCE(n_through * span, 0) + event_age + loss_age - entry_age ELSE 0 END AS lived
  FROM ages
),
orders AS (
  SELECT *, 0.5e0 AS lost_first
  FROM risk_sets
),
chances AS (
  SELECT *,
    n_event / NULLIF(n_through + n_event + (1 - lost_first) * n_censor, 0) AS event_prob
  FROM orders
),
sizes AS (
  SELECT *, 1 - event_prob AS p,
    CASE WHEN event_prob > 0 THEN n_event / event_prob ELSE n_through + n_event + (1 - lost_first) * n_censor END AS n_effective
  FROM chances
),
factors AS (
  SELECT *,
    CASE WHEN p > 0 THEN LN(p) ELSE 0 END AS log_factor,
    CASE WHEN p > 0 AND n_event > 0 THEN event_prob / (n_effective * p)
      ELSE 0 END AS variance_term,
    CASE WHEN p = 0 THEN 1 ELSE 0 END AS all_die,
    -LN(GREATEST(COALESCE(p, 1), 0.25e0)) AS fall,  -- The median needs no fall beyond a half.
    MAX(CASE WHEN span > 0 THEN place END) OVER (PARTITION BY stratum_1) AS last_place
  FROM sizes
),
products AS (
  SELECT *,
    SQRT(event_prob * p / NULLIF(n_effective, 0)) AS event_prob_std_error,
    SUM(log_factor) OVER (PARTITION BY stratum_1 ORDER BY place ASC ROWS UNBOUNDED PRECEDING) AS log_curve,
    SUM(variance_term) OVER (PARTITION BY stratum_1 ORDER BY place ASC ROWS UNBOUNDED PRECEDING) AS log_variance,
    SUM(all_die) OVER (PARTITION BY stratum_1 ORDER BY place ASC ROWS UNBOUNDED PRECEDING) - all_die AS die_outs,
    SUM(fall) OVER (PARTITION BY stratum_1 ORDER BY place ASC ROWS UNBOUNDED PRECEDING) AS fallen,
    MAX(CASE WHEN all_die = 1 AND span > 0 THEN 1 WHEN place <> last_place THEN 0
      WHEN n_through + on_last_break > 0 THEN 1 ELSE 0 END)
      OVER (PARTITION BY stratum_1 ORDER BY place DESC ROWS UNBOUNDED PRECEDING) AS complete,
    COUNT(p) OVER (PARTITION BY stratum_1 ORDER BY place DESC ROWS UNBOUNDED PRECEDING) > 0 OR n_through > 0 AS followed
  FROM factors
),
curves AS (
  SELECT *, CASE WHEN die_outs + all_die > 0 THEN 0 WHEN followed THEN CASE WHEN log_curve < -700 THEN 0 ELSE EXP(log_curve) END END AS survival,
    CASE WHEN log_curve - log_factor < -700 THEN 0 ELSE EXP(log_curve - log_factor) END AS height
  FROM products
),
starts AS (
  SELECT *,
    CASE WHEN place = 1 THEN 1 ELSE LAG(survival) OVER (PARTITION BY stratum_1 ORDER BY place ASC) END AS survival_start,
    COALESCE(LAG(log_variance) OVER (PARTITION BY stratum_1 ORDER BY place ASC), 0) AS log_variance_start,
    COALESCE(LAG(fallen) OVER (PARTITION BY stratum_1 ORDER BY place ASC), 0) AS fallen_before
  FROM curves
),
rates AS (
  SELECT *,
    survival_start * event_prob / span AS density,
    survival_start / span * SQRT(POWER(event_prob, 2) * log_variance_start + POWER(event_prob_std_error, 2)) AS density_std_error,
    2 * event_prob / (span * (1 + p)) AS hazard,
    4 * event_prob_std_error / (span * POWER(1 + p, 2)) AS hazard_std_error,
    CASE WHEN span > 0 AND complete = 1
      THEN SUM(height * (1 + COALESCE(p, 1)) / 2 * span) OVER (PARTITION BY stratum_1, die_outs ORDER BY place DESC ROWS UNBOUNDED PRECEDING) / NULLIF(height, 0)
    END AS life_expectancy,
    n_event * POWER(n_censor / NULLIF(n_seen + n_through, 0), 2) AS grouping_ratio
  FROM starts
),
-- For the median, each interval seeks the one in which its survivors have halved.
seekers AS (
  SELECT rates.*, generate_series(0, CAST(CASE WHEN fall > 0 THEN 2 ELSE 1 END AS BIGINT) - 1) AS is_sought
  FROM rates
),
matched AS (
  SELECT *, SUM(is_sought) OVER (PARTITION BY stratum_1 ORDER BY CASE WHEN is_sought = 1 THEN fallen ELSE fallen_before + 0.6931471804599453e0 END DESC, is_sought DESC, place DESC ROWS UNBOUNDED PRECEDING) AS halving
  FROM seekers
),
medians AS (
  SELECT *,
    CASE WHEN followed THEN MAX(CASE WHEN is_sought = 1 THEN interval_start END) OVER (PARTITION BY stratum_1, halving) - interval_start
      + MAX(CASE WHEN is_sought = 1 THEN span / NULLIF(event_prob, 0) END) OVER (PARTITION BY stratum_1, halving)
      * (1 - EXP(MAX(CASE WHEN is_sought = 1 THEN fallen_before END) OVER (PARTITION BY stratum_1, halving) - fallen_before) / 2) END AS median_residual
  FROM matched
),
shown AS (SELECT * FROM medians WHERE is_sought = 0),
spreads AS (
  SELECT *,
    CASE WHEN survival > 0 THEN survival * SQRT(log_variance) END AS std_error,
    CASE WHEN survival > 0 THEN 1.9599639845401e0 * SQRT(log_variance) END AS spread
  FROM shown
),
estimates AS (
  SELECT *,
    CASE WHEN std_error < 1e-150 THEN 0 ELSE std_error * std_error END AS variance,
    CASE WHEN survival = 1 THEN 1 WHEN survival > 0 THEN
      CASE WHEN LN(survival) * EXP(LEAST(-spread / LN(survival), 600)) < -700 THEN 0 ELSE EXP(LN(survival) * EXP(LEAST(-spread / LN(survival), 600))) END
    END AS conf_low,
    CASE WHEN survival = 1 THEN 1 WHEN survival > 0 THEN
      CASE WHEN LN(survival) / EXP(LEAST(-spread / LN(survival), 600)) < -700 THEN 0 ELSE EXP(LN(survival) / EXP(LEAST(-spread / LN(survival), 600))) END
    END AS conf_high
  FROM spreads
)
SELECT
  stratum_1 AS "plan",
  CAST(interval_start AS DOUBLE PRECISION) AS "interval_start",
  CAST(interval_end AS DOUBLE PRECISION) AS "interval_end",
  CAST(n_risk AS DOUBLE PRECISION) AS "n_risk",
  CAST(n_event AS DOUBLE PRECISION) AS "n_event",
  CAST(n_censor AS DOUBLE PRECISION) AS "n_censor",
  CAST(n_effective AS DOUBLE PRECISION) AS "n_effective",
  CAST(event_prob AS DOUBLE PRECISION) AS "event_prob",
  CAST(event_prob_std_error AS DOUBLE PRECISION) AS "event_prob_std_error",
  CAST(survival_start AS DOUBLE PRECISION) AS "survival_start",
  CAST(survival AS DOUBLE PRECISION) AS "survival",
  CAST(variance AS DOUBLE PRECISION) AS "variance",
  CAST(std_error AS DOUBLE PRECISION) AS "std_error",
  CAST(conf_low AS DOUBLE PRECISION) AS "conf_low",
  CAST(conf_high AS DOUBLE PRECISION) AS "conf_high",
  CAST(density AS DOUBLE PRECISION) AS "density",
  CAST(density_std_error AS DOUBLE PRECISION) AS "density_std_error",
  CAST(hazard AS DOUBLE PRECISION) AS "hazard",
  CAST(hazard_std_error AS DOUBLE PRECISION) AS "hazard_std_error",
  CAST(median_residual AS DOUBLE PRECISION) AS "median_residual",
  CAST(life_expectancy AS DOUBLE PRECISION) AS "life_expectancy",
  CAST(grouping_ratio AS DOUBLE PRECISION) AS "grouping_ratio"
FROM estimates
ORDER BY estimates.stratum_1 ASC NULLS LAST, estimates.place ASC;
