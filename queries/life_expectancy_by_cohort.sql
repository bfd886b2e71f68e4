-- Estimate the days left within the first year, for new customers and for those who got past day 90.
-- A cohort that has not been followed for a year gets nulls, not a guess.
WITH cohorts AS (SELECT *, year(started) AS cohort FROM subscriptions)
SELECT cohort, time AS day, n_alive, life_expectancy AS days_left, conf_low, conf_high
FROM life_expectancy('cohorts', tenure_days, churned, by := ['cohort'], at := [0, 90], tau := 365);
