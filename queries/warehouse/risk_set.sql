-- Written by `make generated` from the estimators' declarations. Do not edit.
-- risk_set for postgres, from survsql.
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
), instants AS (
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
    MIN(time) AS time,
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
), shown AS (
  SELECT
    stratum_1,
    tolerance,
    time,
    n_risk,
    n_event,
    n_censor
  FROM risk_sets
  WHERE
    n_event + n_censor > 0
)
SELECT
  stratum_1 AS "plan",
  time,
  n_risk,
  n_event,
  n_censor
FROM shown
ORDER BY shown.stratum_1 ASC NULLS LAST, shown.time ASC;
