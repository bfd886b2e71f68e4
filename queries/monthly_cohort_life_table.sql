-- For each month's sign-ups, the chance to churn in each month of tenure.
WITH tenures AS (
    SELECT *, date_trunc('month', started)::DATE AS cohort
    FROM durations('subscriptions', started, ended, as_of := DATE '2025-06-30', unit := 'month')
)
SELECT cohort, interval_end AS month, n_risk, event_prob AS churn, survival AS retained
FROM life_table('tenures', duration, event, by := ['cohort'], width := 1);
