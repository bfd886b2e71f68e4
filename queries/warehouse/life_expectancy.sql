-- Written by `make generated` from the estimators' declarations. Do not edit.
-- life_expectancy for postgres, from survsql.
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
    time,
    SUM(weight * event) AS n_event,
    SUM(weight * (1 - event)) AS n_censor
  FROM subjects
  GROUP BY
    stratum_1,
    tolerance,
    time
  HAVING
    SUM(weight) > 0
), moments AS (
  SELECT
    stratum_1,
    tolerance,
    time,
    n_event,
    n_censor,
    0 AS requested
  FROM exits
  UNION ALL
  SELECT
    stratum_1,
    tolerance,
    wanted.time,
    0,
    0,
    1
  FROM (
    SELECT DISTINCT
      stratum_1,
      tolerance,
      1 AS present
    FROM exits
  ) AS strata
  CROSS JOIN (VALUES
    (CAST(0.0e0 AS DOUBLE PRECISION))) AS wanted(time)
), instants AS (
  SELECT
    stratum_1,
    tolerance,
    time,
    SUM(n_event) AS n_event,
    SUM(n_censor) AS n_censor,
    MAX(requested) AS requested
  FROM moments
  GROUP BY
    stratum_1,
    tolerance,
    time
), neighbours AS (
  SELECT
    *,
    LAG(time) OVER (PARTITION BY stratum_1 ORDER BY time ASC) AS time_before
  FROM instants
), chains AS (
  SELECT
    *,
    SUM(
      CASE
        WHEN time_before >= time * (1 - tolerance)
        AND (time > FLOOR(time) OR time_before > FLOOR(time_before))
        THEN 0
        ELSE 1
      END
    ) OVER (PARTITION BY stratum_1 ORDER BY time ASC ROWS BETWEEN UNBOUNDED PRECEDING AND CURRENT ROW) AS chain
  FROM neighbours
), ties AS (
  SELECT
    *,
    CASE
      WHEN MIN(time) OVER (PARTITION BY stratum_1, chain) < MAX(time) OVER (PARTITION BY stratum_1, chain) * (1 - 1000 * tolerance)
      THEN time
      WHEN COUNT(CASE WHEN time = FLOOR(time) THEN 1 END) OVER (PARTITION BY stratum_1, chain) > 1
      THEN FLOOR(time + 0.5)
    END AS tie
  FROM chains
), timeline AS (
  SELECT
    stratum_1,
    tolerance,
    COALESCE(
      MIN(CASE WHEN ties.requested = 1 THEN ties.time END),
      MIN(CASE WHEN ties.n_event + ties.n_censor > 0 THEN ties.time END),
      MIN(ties.time)
    ) AS time,
    MAX(requested) AS requested,
    SUM(n_event) AS n_event,
    SUM(n_censor) AS n_censor
  FROM ties
  GROUP BY
    stratum_1,
    tolerance,
    chain,
    tie
), risk_sets AS (
  SELECT
    *,
    SUM(n_event + n_censor) OVER (PARTITION BY stratum_1 ORDER BY time DESC ROWS BETWEEN UNBOUNDED PRECEDING AND CURRENT ROW) AS n_risk,
    MAX(CASE WHEN n_event + n_censor > 0 THEN time END) OVER (PARTITION BY stratum_1) AS max_time
  FROM timeline
), factors AS (
  SELECT
    *,
    CASE WHEN n_event > 0 AND n_risk > n_event THEN LN((n_risk - n_event) / n_risk) ELSE 0 END AS log_factor,
    CASE
      WHEN n_event > 0 AND n_risk > n_event
      THEN n_event / (n_risk * (n_risk - n_event))
      ELSE 0
    END AS variance_term,
    CASE WHEN n_event > 0 AND n_risk <= n_event THEN 1 ELSE 0 END AS all_die
  FROM risk_sets
), products AS (
  SELECT
    *,
    SUM(log_factor) OVER (PARTITION BY stratum_1 ORDER BY time ASC ROWS BETWEEN UNBOUNDED PRECEDING AND CURRENT ROW) AS log_curve,
    SUM(variance_term) OVER (PARTITION BY stratum_1 ORDER BY time ASC ROWS BETWEEN UNBOUNDED PRECEDING AND CURRENT ROW) AS log_variance,
    SUM(all_die) OVER (PARTITION BY stratum_1 ORDER BY time ASC ROWS BETWEEN UNBOUNDED PRECEDING AND CURRENT ROW) AS die_outs
  FROM factors
), curves AS (
  SELECT
    *,
    CASE WHEN die_outs > 0 THEN 0 ELSE CASE WHEN log_curve < -708 THEN 0 ELSE EXP(log_curve) END END AS curve
  FROM products
), horizons AS (
  SELECT
    *,
    max_time AS tau,
    max_time AS horizon,
    MIN(CASE WHEN time <= max_time THEN curve END) OVER (PARTITION BY stratum_1) AS curve_at_tau,
    LEAD(time) OVER (PARTITION BY stratum_1 ORDER BY time ASC) AS next_time,
    curve AS height
  FROM curves
), areas AS (
  SELECT
    *,
    curve_at_tau AS survival_at_tau,
    SUM(height * (LEAST(COALESCE(next_time, horizon), horizon) - LEAST(time, horizon))) OVER (PARTITION BY stratum_1 ORDER BY time DESC ROWS BETWEEN UNBOUNDED PRECEDING AND CURRENT ROW) AS area
  FROM horizons
), remainders AS (
  SELECT
    *,
    COALESCE(
      SUM(n_event + n_censor) OVER (PARTITION BY stratum_1 ORDER BY time DESC ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING),
      0
    ) AS n_alive,
    COALESCE(
      SUM(CASE WHEN area < 1e-150 THEN 0 ELSE area * area END * variance_term) OVER (PARTITION BY stratum_1 ORDER BY time DESC ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING),
      0
    ) AS area_variance,
    MAX(CASE WHEN time = max_time THEN all_die END) OVER (PARTITION BY stratum_1) AS ends_at_zero,
    time < max_time AND time <= max_time AND height > 1e-140 AS is_defined
  FROM areas
), expectancies AS (
  SELECT
    stratum_1,
    tolerance,
    time,
    tau,
    survival_at_tau,
    n_alive,
    CASE WHEN is_defined THEN area / height WHEN time >= max_time AND ends_at_zero = 1 THEN 0 END AS life_expectancy,
    CASE WHEN is_defined THEN area_variance / height / height END AS variance
  FROM remainders
  WHERE
    requested = 1 OR (n_event + n_censor > 0 AND time < max_time)
), estimates AS (
  SELECT
    *,
    SQRT(variance) AS std_error,
    CASE
      WHEN variance >= 0
      THEN GREATEST(life_expectancy - CAST(1.9599639845400536e0 AS DOUBLE PRECISION) * SQRT(variance), 0)
    END AS conf_low,
    life_expectancy + CAST(1.9599639845400536e0 AS DOUBLE PRECISION) * SQRT(variance) AS conf_high
  FROM expectancies
)
SELECT
  stratum_1 AS "plan",
  time,
  n_alive,
  tau,
  survival_at_tau,
  life_expectancy,
  variance,
  std_error,
  conf_low,
  conf_high
FROM estimates
ORDER BY estimates.stratum_1 ASC NULLS LAST, estimates.time ASC;
