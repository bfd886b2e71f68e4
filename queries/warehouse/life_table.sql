-- Written by `make generated` from the estimators' declarations. Do not edit.
-- life_table for postgres, from survsql.
WITH survsql_input AS (
  SELECT
    "plan" AS stratum_1,
    CASE
      WHEN PG_TYPEOF(CAST(0 AS REAL)) IN (PG_TYPEOF("tenure_days"))
      THEN CAST(5.96e-08 AS DOUBLE PRECISION)
      ELSE CAST(1.0e-09 AS DOUBLE PRECISION)
    END AS tolerance,
    CAST("tenure_days" * 1 AS DOUBLE PRECISION) AS time,
    CAST(1 AS DOUBLE PRECISION) AS weight,
    CASE LOWER(CAST("churned" AS TEXT))
      WHEN 'true'
      THEN 1
      WHEN 'false'
      THEN 0
      ELSE CAST(CAST("churned" AS TEXT) AS DOUBLE PRECISION)
    END AS event
  FROM "subscriptions" AS survsql_source
), subjects AS (
  SELECT
    stratum_1,
    tolerance,
    event,
    weight,
    CASE
      WHEN s.time IS NOT NULL
      AND s.time - s.time = 0
      AND s.time >= 0
      AND s.event IS NOT NULL
      AND s.event * (1 - s.event) = 0
      THEN ABS(time)
      ELSE CAST((
        CASE
          WHEN NOT (s.time IS NOT NULL)
          THEN 'survsql: time (column ''tenure_days'') is null in some rows. If these subjects have not left yet, give them their time so far and a false event (durations does this from dates); dropping them would bias the curve. Only for rows that are beyond repair, use on_invalid="drop".'
          WHEN NOT (s.time - s.time = 0)
          THEN 'survsql: time (column ''tenure_days'') is NaN or infinite in some rows. Correct those rows. Only for rows that are beyond repair, use on_invalid="drop".'
          WHEN NOT (s.time >= 0)
          THEN 'survsql: time (column ''tenure_days'') is negative in some rows. Correct those rows. Only for rows that are beyond repair, use on_invalid="drop".'
          WHEN NOT (s.event IS NOT NULL)
          THEN 'survsql: event (column ''churned'') is null in some rows. If null means that the event has not happened, fill it with false. Only for rows that are beyond repair, use on_invalid="drop".'
          WHEN NOT (s.event * (1 - s.event) = 0)
          THEN 'survsql: event (column ''churned'') is neither 0 nor 1 in some rows. For a status coded 1/2 or the like, name the values that count as the event with event_value=2, or in SQL pass a condition such as status = 2. Only for rows that are beyond repair, use on_invalid="drop".'
        END
      ) AS DOUBLE PRECISION)
    END AS time
  FROM survsql_input AS s
), exits AS (
  SELECT
    stratum_1,
    tolerance,
    place,
    SUM(weight * event) AS n_event,
    SUM(weight * (1 - event)) AS n_censor,
    SUM(weight * event * time) AS event_times,
    SUM(weight * (1 - event) * time) AS loss_times,
    0 AS on_last_break
  FROM (
    SELECT
      *,
      CASE
        WHEN time < 90.0e0 * (1 - tolerance)
        THEN CASE
          WHEN time < 30.0e0 * (1 - tolerance)
          THEN CASE WHEN time < 0.0e0 * (1 - tolerance) THEN 0 ELSE 1 END
          ELSE 2
        END
        ELSE CASE
          WHEN time < 365.0e0 * (1 - tolerance)
          THEN CASE WHEN time < 180.0e0 * (1 - tolerance) THEN 3 ELSE 4 END
          ELSE 5
        END
      END AS place
    FROM subjects
  ) AS placed
  GROUP BY
    stratum_1,
    tolerance,
    place
  HAVING
    SUM(weight) > 0
), edges AS (
  SELECT
    *
  FROM (VALUES
    (1, CAST(0.0e0 AS DOUBLE PRECISION), CAST(30.0e0 AS DOUBLE PRECISION)),
    (2, CAST(30.0e0 AS DOUBLE PRECISION), CAST(90.0e0 AS DOUBLE PRECISION)),
    (3, CAST(90.0e0 AS DOUBLE PRECISION), CAST(180.0e0 AS DOUBLE PRECISION)),
    (4, CAST(180.0e0 AS DOUBLE PRECISION), CAST(365.0e0 AS DOUBLE PRECISION))) AS listed(place, interval_start, finite_end)
), moments AS (
  SELECT
    stratum_1,
    tolerance,
    place,
    n_event,
    n_censor,
    event_times,
    loss_times,
    on_last_break
  FROM exits
  UNION ALL
  SELECT
    stratum_1,
    tolerance,
    edges.place,
    0,
    0,
    0,
    0,
    0
  FROM (
    SELECT DISTINCT
      stratum_1,
      tolerance,
      MAX(place) OVER (PARTITION BY stratum_1) AS last_place
    FROM exits
  ) AS strata
  CROSS JOIN edges
), counts AS (
  SELECT
    stratum_1,
    tolerance,
    place,
    SUM(n_event) AS n_event,
    SUM(n_censor) AS n_censor,
    SUM(event_times) AS event_times,
    SUM(loss_times) AS loss_times,
    SUM(on_last_break) AS on_last_break
  FROM moments
  GROUP BY
    stratum_1,
    tolerance,
    place
), running_totals AS (
  SELECT
    *,
    SUM(n_event + n_censor) OVER (PARTITION BY stratum_1 ORDER BY place DESC ROWS BETWEEN UNBOUNDED PRECEDING AND CURRENT ROW) AS n_risk,
    COALESCE(
      SUM(n_event + n_censor) OVER (PARTITION BY stratum_1 ORDER BY place DESC ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING),
      0
    ) AS n_through
  FROM counts
), ages AS (
  SELECT
    stratum_1,
    tolerance,
    edges.place,
    interval_start,
    n_risk,
    n_through,
    n_event,
    n_censor,
    on_last_break,
    COALESCE(finite_end, CAST('Infinity' AS DOUBLE PRECISION)) AS interval_end,
    finite_end - interval_start AS span,
    CASE
      WHEN event_times - n_event * interval_start > 1e-11 * (event_times)
      THEN event_times - n_event * interval_start
      ELSE 0
    END AS event_age,
    CASE
      WHEN loss_times - n_censor * interval_start > 1e-11 * (loss_times)
      THEN loss_times - n_censor * interval_start
      ELSE 0
    END AS loss_age,
    0 AS entry_age
  FROM running_totals AS totals
  JOIN edges
    ON edges.place = totals.place
), risk_sets AS (
  SELECT
    *,
    n_through + n_event + n_censor AS n_seen,
    CASE
      WHEN COALESCE(n_through * span, 0) + event_age + loss_age - entry_age > 1e-11 * (COALESCE(n_through * span, 0) + event_age + loss_age)
      THEN COALESCE(n_through * span, 0) + event_age + loss_age - entry_age
      ELSE 0
    END AS exposure,
    CAST(0.5e0 AS DOUBLE PRECISION) AS lost_first
  FROM ages
), chances AS (
  SELECT
    *,
    n_event / NULLIF(n_through + n_event + (1 - lost_first) * n_censor, 0) AS event_prob
  FROM risk_sets
), sizes AS (
  SELECT
    *,
    1 - event_prob AS p,
    CASE
      WHEN event_prob > 0
      THEN n_event / event_prob
      ELSE n_through + n_event + (1 - lost_first) * n_censor
    END AS n_effective
  FROM chances
), factors AS (
  SELECT
    *,
    CASE WHEN p > 0 THEN LN(p) ELSE 0 END AS log_factor,
    CASE WHEN p > 0 AND n_event > 0 THEN event_prob / (n_effective * p) ELSE 0 END AS variance_term,
    CASE WHEN p = 0 THEN 1 ELSE 0 END AS all_die,
    -LN(GREATEST(COALESCE(p, 1), 0.25)) AS fall,
    MAX(CASE WHEN span > 0 THEN place END) OVER (PARTITION BY stratum_1) AS last_place
  FROM sizes
), products AS (
  SELECT
    *,
    SQRT(event_prob * p / NULLIF(n_effective, 0)) AS event_prob_std_error,
    SUM(log_factor) OVER (PARTITION BY stratum_1 ORDER BY place ASC ROWS BETWEEN UNBOUNDED PRECEDING AND CURRENT ROW) AS log_curve,
    SUM(variance_term) OVER (PARTITION BY stratum_1 ORDER BY place ASC ROWS BETWEEN UNBOUNDED PRECEDING AND CURRENT ROW) AS log_variance,
    SUM(all_die) OVER (PARTITION BY stratum_1 ORDER BY place ASC ROWS BETWEEN UNBOUNDED PRECEDING AND CURRENT ROW) - all_die AS die_outs,
    SUM(fall) OVER (PARTITION BY stratum_1 ORDER BY place ASC ROWS BETWEEN UNBOUNDED PRECEDING AND CURRENT ROW) AS fallen,
    MAX(
      CASE
        WHEN all_die = 1 AND span > 0
        THEN 1
        WHEN place <> last_place
        THEN 0
        WHEN n_through + on_last_break > 0
        THEN 1
        ELSE 0
      END
    ) OVER (PARTITION BY stratum_1 ORDER BY place DESC ROWS BETWEEN UNBOUNDED PRECEDING AND CURRENT ROW) AS complete,
    COUNT(p) OVER (PARTITION BY stratum_1 ORDER BY place DESC ROWS BETWEEN UNBOUNDED PRECEDING AND CURRENT ROW) > 0
    OR n_through > 0 AS followed
  FROM factors
), curves AS (
  SELECT
    *,
    CASE
      WHEN die_outs + all_die > 0
      THEN 0
      WHEN followed
      THEN CASE WHEN log_curve < -708 THEN 0 ELSE EXP(log_curve) END
    END AS survival,
    CASE WHEN log_curve - log_factor < -708 THEN 0 ELSE EXP(log_curve - log_factor) END AS height
  FROM products
), starts AS (
  SELECT
    *,
    CASE WHEN place = 1 THEN 1 ELSE LAG(survival) OVER (PARTITION BY stratum_1 ORDER BY place ASC) END AS survival_start,
    COALESCE(LAG(log_variance) OVER (PARTITION BY stratum_1 ORDER BY place ASC), 0) AS log_variance_start,
    COALESCE(LAG(fallen) OVER (PARTITION BY stratum_1 ORDER BY place ASC), 0) AS fallen_before,
    DENSE_RANK() OVER (ORDER BY stratum_1, tolerance) AS stratum_number
  FROM curves
), rates AS (
  SELECT
    *,
    survival_start * event_prob / span AS density,
    survival_start / span * SQRT(POWER(event_prob, 2) * log_variance_start + POWER(event_prob_std_error, 2)) AS density_std_error,
    2 * event_prob / (span * (1 + p)) AS hazard,
    4 * event_prob_std_error / (span * POWER(1 + p, 2)) AS hazard_std_error,
    CASE
      WHEN span > 0 AND complete = 1
      THEN SUM(height * (1 + COALESCE(p, 1)) / 2 * span) OVER (PARTITION BY stratum_1, die_outs ORDER BY place DESC ROWS BETWEEN UNBOUNDED PRECEDING AND CURRENT ROW) / NULLIF(height, 0)
    END AS life_expectancy,
    n_event * POWER(n_censor / NULLIF(n_seen + n_through, 0), 2) AS grouping_ratio
  FROM starts
), medians AS (
  SELECT
    rates.*,
    halving.interval_start - rates.interval_start + halving.span * (1 - EXP(halving.fallen_before - rates.fallen_before) / 2) / halving.event_prob AS median_residual
  FROM rates
  LEFT JOIN starts AS halving
    ON halving.stratum_number = rates.stratum_number
    AND halving.fallen_before < rates.fallen_before + CAST(0.6931471804599453e0 AS DOUBLE PRECISION)
    AND halving.fallen >= rates.fallen_before + CAST(0.6931471804599453e0 AS DOUBLE PRECISION)
    AND rates.followed
), spreads AS (
  SELECT
    *,
    CASE WHEN survival > 0 THEN survival * SQRT(log_variance) END AS std_error,
    CASE WHEN survival > 0 THEN CAST(1.9599639845400536e0 AS DOUBLE PRECISION) * SQRT(log_variance) END AS spread
  FROM medians
), estimates AS (
  SELECT
    *,
    CASE WHEN std_error < 1e-150 THEN 0 ELSE std_error * std_error END AS variance,
    CASE
      WHEN survival = 1
      THEN 1
      WHEN survival > 0
      THEN CASE
        WHEN LN(survival) * EXP(LEAST(-spread / LN(survival), 600)) < -708
        THEN 0
        ELSE EXP(LN(survival) * EXP(LEAST(-spread / LN(survival), 600)))
      END
    END AS conf_low,
    CASE
      WHEN survival = 1
      THEN 1
      WHEN survival > 0
      THEN CASE
        WHEN LN(survival) / EXP(LEAST(-spread / LN(survival), 600)) < -708
        THEN 0
        ELSE EXP(LN(survival) / EXP(LEAST(-spread / LN(survival), 600)))
      END
    END AS conf_high
  FROM spreads
)
SELECT
  stratum_1 AS "plan",
  interval_start,
  interval_end,
  n_risk,
  n_event,
  n_censor,
  n_effective,
  event_prob,
  event_prob_std_error,
  survival_start,
  survival,
  variance,
  std_error,
  conf_low,
  conf_high,
  density,
  density_std_error,
  hazard,
  hazard_std_error,
  median_residual,
  life_expectancy,
  grouping_ratio
FROM estimates
ORDER BY estimates.stratum_1 ASC NULLS LAST, estimates.interval_start ASC;
