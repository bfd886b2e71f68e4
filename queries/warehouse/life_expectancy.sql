-- Written by `make generated` from the estimators' declarations. Do not edit.
-- life_expectancy for postgres, from survsql.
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
numbered AS (SELECT *, ROW_NUMBER() OVER (PARTITION BY stratum_1 ORDER BY t ASC) AS place FROM counts),
-- Each count stands for its exit, and a stratum's first also for the requested times.
copies AS (
  SELECT numbered.*, generate_series(0, CAST(1 + CASE WHEN place = 1 THEN 1 ELSE 0 END AS BIGINT) - 1) AS nth
  FROM numbered
),
moments AS (
  SELECT *,
    CASE WHEN nth >= 1 THEN 1 ELSE 0 END AS requested,
    CASE WHEN nth = 0 THEN t
      ELSE CASE nth WHEN 1 THEN 0e0 END
    END AS moment
  FROM copies
),
instants AS (
  SELECT stratum_1, share, moment AS t, MAX(requested) AS requested,
    SUM(CASE WHEN nth = 0 THEN n_event ELSE 0 END) AS n_event,
    SUM(CASE WHEN nth = 0 THEN n_censor ELSE 0 END) AS n_censor
  FROM moments
  GROUP BY stratum_1, share, moment
),
-- Times that differ only by rounding are one time. With tolerance 0 these four steps are left out.
neighbours AS (SELECT *, LAG(t) OVER (PARTITION BY stratum_1 ORDER BY t ASC) AS t_before FROM instants),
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
    COALESCE(MIN(CASE WHEN requested > 0 THEN t END), MIN(CASE WHEN n_event + n_censor > 0 THEN t END), MIN(t)) AS t,
    MAX(requested) AS requested, SUM(n_event) AS n_event, SUM(n_censor) AS n_censor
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
limits AS (SELECT *, last_exit AS upto FROM curves),
heights AS (
  SELECT *,
    LEAST(upto, last_exit) AS area_end,
    MIN(CASE WHEN t <= LEAST(upto / (1 - share), upto + 0.75e0) THEN curve END) OVER (PARTITION BY stratum_1) AS curve_at_tau,
    LEAD(t) OVER (PARTITION BY stratum_1 ORDER BY t ASC) AS t_after,
    curve AS height
  FROM limits
),
areas AS (
  SELECT *,
    CASE WHEN GREATEST(upto * (1 - share), upto - 0.75e0) > last_exit AND curve_at_tau > 0 THEN NULL ELSE curve_at_tau END AS survival_at_tau,
    SUM(height * (LEAST(COALESCE(t_after, area_end), area_end) - LEAST(t, area_end)))
      OVER (PARTITION BY stratum_1 ORDER BY t DESC ROWS UNBOUNDED PRECEDING) AS area
  FROM heights
),
remainders AS (
  SELECT *,
    COALESCE(SUM(n_event + n_censor) OVER (PARTITION BY stratum_1 ORDER BY t DESC ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING), 0) AS n_alive,
    COALESCE(SUM(CASE WHEN area < 1e-150 THEN 0 ELSE area * area END * variance_term)
      OVER (PARTITION BY stratum_1 ORDER BY t DESC ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING), 0) AS area_variance,
    MAX(CASE WHEN t = last_exit THEN all_die END) OVER (PARTITION BY stratum_1) AS ends_at_zero,
    t < last_exit AND t <= LEAST(upto / (1 - share), upto + 0.75e0) AND height > 1e-140 AS is_defined
  FROM areas
),
expectancies AS (
  SELECT *,
    CASE WHEN is_defined THEN area / height WHEN t >= last_exit AND ends_at_zero = 1 THEN 0 END AS life_expectancy,
    CASE WHEN is_defined THEN area_variance / height / height END AS variance
  FROM remainders
),
events_left AS (
  SELECT *, COALESCE(SUM(CASE WHEN t <= LEAST(upto / (1 - share), upto + 0.75e0) THEN n_event ELSE 0 END) OVER (PARTITION BY stratum_1 ORDER BY t DESC ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING), 0) AS n_dead,
    CASE WHEN SUM(CASE WHEN t <= LEAST(upto / (1 - share), upto + 0.75e0) THEN n_event ELSE 0 END) OVER (PARTITION BY stratum_1 ORDER BY t DESC ROWS UNBOUNDED PRECEDING) >= 29.999999999e0 THEN 0
      ELSE n_event END AS n_fall
  FROM expectancies
),
hoped_curves AS (
  SELECT *, n_alive AS n_start,
    EXP(SUM(CASE WHEN t <= LEAST(upto / (1 - share), upto + 0.75e0) THEN LN((n_risk - n_fall + 1) / (n_risk + 1)) ELSE 0 END) OVER (PARTITION BY stratum_1 ORDER BY t ASC ROWS UNBOUNDED PRECEDING)) AS hoped_height
  FROM events_left
),
hoped_areas AS (
  SELECT *, SUM(hoped_height * (LEAST(COALESCE(t_after, upto), upto) - LEAST(t, upto))) OVER (PARTITION BY stratum_1 ORDER BY t DESC ROWS UNBOUNDED PRECEDING) AS hoped_area
  FROM hoped_curves
),
hoped_variances AS (
  SELECT *, COALESCE(SUM(CASE WHEN hoped_area < 1e-150 THEN 0 ELSE hoped_area * hoped_area END * n_fall / ((n_risk + 1) * (n_risk - n_fall + 1))) OVER (PARTITION BY stratum_1 ORDER BY t DESC ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING), 0) AS hoped_variance
  FROM hoped_areas
),
shown AS (
  SELECT * FROM hoped_variances
  WHERE requested = 1 OR (n_event + n_censor > 0 AND t < GREATEST(upto * (1 - share), upto - 0.75e0))
),
spreads AS (
  SELECT *, SQRT(variance) AS std_error, CAST(1.9599639845401e0 AS DOUBLE PRECISION) AS z, GREATEST(upto - t, 0) AS longest,
    CASE WHEN SQRT(variance) <= 1e-12 * life_expectancy THEN 1 ELSE 0 END AS is_flat
  FROM shown
),
estimates AS (
  SELECT *,
    CASE WHEN variance >= 0 THEN GREATEST(CASE WHEN is_flat = 1 OR n_dead < 29.999999999e0
      THEN (n_start * life_expectancy - z * SQRT(n_start * n_start * variance + CASE WHEN life_expectancy < 1e-150 THEN 0 ELSE life_expectancy * life_expectancy END * n_start / (n_start + 1))) / (n_start + 1)
      ELSE life_expectancy - z * std_error END, 0) END AS conf_low,
    CASE WHEN variance >= 0 THEN LEAST(GREATEST(life_expectancy + z * std_error, CASE
      WHEN n_dead < 29.999999999e0 THEN (hoped_area + z * SQRT(hoped_variance)) / hoped_height
      WHEN is_flat = 1 THEN life_expectancy + (longest - life_expectancy) / (n_dead + 1) * (1 + z * SQRT(n_dead / (n_dead + 1))) ELSE 0 END), longest) END AS conf_high
  FROM spreads
)
SELECT
  stratum_1 AS "plan",
  CAST(t AS DOUBLE PRECISION) AS "time",
  CAST(n_alive AS DOUBLE PRECISION) AS "n_alive",
  CAST(upto AS DOUBLE PRECISION) AS "tau",
  CAST(survival_at_tau AS DOUBLE PRECISION) AS "survival_at_tau",
  CAST(life_expectancy AS DOUBLE PRECISION) AS "life_expectancy",
  CAST(variance AS DOUBLE PRECISION) AS "variance",
  CAST(std_error AS DOUBLE PRECISION) AS "std_error",
  CAST(conf_low AS DOUBLE PRECISION) AS "conf_low",
  CAST(conf_high AS DOUBLE PRECISION) AS "conf_high"
FROM estimates
ORDER BY estimates.stratum_1 ASC NULLS LAST, estimates.t ASC;
