-- Fit a model once, and score the current customers with it. In practice, keep the model in a table
-- of its own, and run only the last SELECT each night.
WITH model AS (
    FROM fit_survival('subscriptions', tenure_days, churned, covariates := ['plan', 'variant'], tail := 'exponential')
)
SELECT customer, risk, event_prob AS churn_score
FROM score_survival('subscriptions', 'model', tenure_days, horizon := 90, covariates := ['plan', 'variant'], active := NOT churned)
WHERE NOT churned
ORDER BY customer;
