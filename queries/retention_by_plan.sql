-- Estimate the share of customers still subscribed after a month, a quarter and a year.
SELECT plan, time AS day, n_risk, survival AS retained, conf_low, conf_high
FROM kaplan_meier('subscriptions', tenure_days, churned, by := ['plan'], at := [30, 90, 365]);
