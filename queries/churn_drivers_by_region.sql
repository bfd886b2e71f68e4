-- Estimate how each plan and onboarding variant changes the risk of churn, with one model per region.
SELECT region, term, hazard_ratio, conf_low, conf_high, ph_p_value
FROM cox_regression('subscriptions', tenure_days, churned, covariates := ['plan', 'variant'], by := ['region']);
