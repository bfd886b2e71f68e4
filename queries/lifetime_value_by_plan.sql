-- Value a new customer as the discounted days of a whole lifetime, times the daily price.
-- A discount of 0.0002 a day is 7.6% a year.
-- Past follow-up this assumes that the risk stays as it was late in follow-up.
WITH prices (plan, per_day) AS (VALUES ('basic', 0.3), ('pro', 1.0), ('team', 3.0))
SELECT plan, mean * per_day AS value, conf_low * per_day AS value_low, conf_high * per_day AS value_high
FROM restricted_mean('subscriptions', tenure_days, churned, by := ['plan'], tail := 'exponential', discount := 0.0002)
JOIN prices USING (plan)
ORDER BY plan;
