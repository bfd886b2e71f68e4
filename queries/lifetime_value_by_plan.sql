-- Value a new customer over a whole lifetime, from a daily price and at 8% a year.
-- Past follow-up this assumes that the risk stays as it was late in follow-up. extrapolated is the
-- share of the value that rests on that.
WITH prices (plan, per_day) AS (VALUES ('basic', 0.3), ('pro', 1.0), ('team', 3.0)),
priced AS (FROM subscriptions JOIN prices USING (plan))
SELECT plan, lifetime_value AS value, conf_low AS value_low, conf_high AS value_high, extrapolated
FROM lifetime_value(
    'priced', tenure_days, churned, value := per_day, by := ['plan'],
    tail := 'exponential', discount := 0.08, discount_per := 365.25)
ORDER BY plan;
