-- Give each current customer a chance of leaving within 90 days.
-- Without the tail, those within 90 days of their plan's longest tenure would get nulls.
SELECT customer, plan, event_prob AS churn_score, life_expectancy AS days_left
FROM predict_survival('subscriptions', tenure_days, churned, by := ['plan'], horizon := 90, tail := 'exponential')
WHERE NOT churned
ORDER BY customer;
