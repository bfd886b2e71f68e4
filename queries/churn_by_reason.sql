-- Estimate the share of customers who leave for each reason within a year.
-- These shares and retention add up to 1.
SELECT plan, cause AS reason, incidence, conf_low, conf_high
FROM cumulative_incidence(
    'subscriptions', tenure_days, reason, censored := 'active', by := ['plan'], at := [365]
);
