-- The share of customers lost to each reason within a year. Reasons and retention add up to 1.
SELECT plan, cause AS reason, incidence, conf_low, conf_high
FROM cumulative_incidence(
    'subscriptions', tenure_days, reason, censored := 'active', by := ['plan'], at := [365]
);
