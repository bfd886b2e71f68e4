-- Written by `make generated` from the estimators' declarations. Do not edit.
-- kaplan_meier for postgres, from survsql.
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
counts AS (
  SELECT stratum_1, share, t,
    SUM(w * died) AS n_event,
    SUM(w * (1 - died)) AS n_censor
  FROM subjects
  GROUP BY stratum_1, share, t
  HAVING SUM(w) > 0
),
-- Times that differ only by rounding are one time. With tolerance 0 these four steps are left out.
neighbours AS (SELECT *, LAG(t) OVER (PARTITION BY stratum_1 ORDER BY t ASC) AS t_before FROM counts),
chains AS (
  SELECT *,
    SUM(CASE WHEN t_before >= t * (1 - share) AND (t > FLOOR(t) OR t_before > FLOOR(t_before))
      THEN 0 ELSE 1 END) OVER (PARTITION BY stratum_1 ORDER BY t ASC ROWS UNBOUNDED PRECEDING) AS chain
  FROM neighbours
),
near AS (
  SELECT *,
    CASE WHEN MIN(t) OVER (PARTITION BY stratum_1, chain)
        < MAX(t) OVER (PARTITION BY stratum_1, chain) * (1 - 1000 * share) THEN t
      WHEN COUNT(CASE WHEN t = FLOOR(t) THEN 1 END) OVER (PARTITION BY stratum_1, chain) > 1 THEN FLOOR(t + 0.5e0)
    END AS tie
  FROM chains
),
timeline AS (
  SELECT stratum_1, share,
    MIN(t) AS t, SUM(n_event) AS n_event, SUM(n_censor) AS n_censor
  FROM near
  GROUP BY stratum_1, share, chain, tie
),
risk_sets AS (
  SELECT *,
    SUM(n_event + n_censor) OVER (PARTITION BY stratum_1 ORDER BY t DESC ROWS UNBOUNDED PRECEDING) AS n_risk,
    MAX(CASE WHEN n_event + n_censor > 0 THEN t END) OVER (PARTITION BY stratum_1) AS last_exit
  FROM timeline
),
-- Multiply the chances of outlasting each time, by summing their logarithms.
factors AS (
  SELECT *,
    CASE WHEN n_event > 0 AND n_risk > n_event THEN LN((n_risk - n_event) / n_risk) ELSE 0 END AS log_factor,
    CASE WHEN n_event > 0 AND n_risk > n_event
      THEN n_event / (n_risk * (n_risk - n_event)) ELSE 0 END AS variance_term,
    CASE WHEN n_event > 0 AND n_risk <= n_event THEN 1 ELSE 0 END AS all_die
  FROM risk_sets
),
products AS (
  SELECT *,
    SUM(log_factor) OVER (PARTITION BY stratum_1 ORDER BY t ASC ROWS UNBOUNDED PRECEDING) AS log_curve,
    SUM(variance_term) OVER (PARTITION BY stratum_1 ORDER BY t ASC ROWS UNBOUNDED PRECEDING) AS log_variance,
    SUM(all_die) OVER (PARTITION BY stratum_1 ORDER BY t ASC ROWS UNBOUNDED PRECEDING) AS die_outs
  FROM factors
),
curves AS (
  SELECT *, CASE WHEN die_outs > 0 OR log_curve < -700 THEN 0 ELSE EXP(log_curve) END AS curve FROM products
),
shown AS (
  SELECT stratum_1, share, t, n_risk,
    n_event AS n_event,
    n_censor AS n_censor,
    CASE WHEN (t <= last_exit OR curve = 0) THEN curve END AS survival,
    log_variance
  FROM curves
  WHERE n_event + n_censor > 0
),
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
  CAST(t AS DOUBLE PRECISION) AS "time",
  CAST(n_risk AS DOUBLE PRECISION) AS "n_risk",
  CAST(n_event AS DOUBLE PRECISION) AS "n_event",
  CAST(n_censor AS DOUBLE PRECISION) AS "n_censor",
  CAST(survival AS DOUBLE PRECISION) AS "survival",
  CAST(variance AS DOUBLE PRECISION) AS "variance",
  CAST(std_error AS DOUBLE PRECISION) AS "std_error",
  CAST(conf_low AS DOUBLE PRECISION) AS "conf_low",
  CAST(conf_high AS DOUBLE PRECISION) AS "conf_high"
FROM estimates
ORDER BY estimates.stratum_1 ASC NULLS LAST, estimates.t ASC;
