-- contracts has a row for each plan that a customer was on. A change of plan is not churn, nor is
-- a break of up to a week. Retention is by the plan that the customer began on.
WITH tenures AS (
    FROM stitched_spells('contracts', customer, started, ended, as_of := DATE '2025-06-30', gap := 7, keep := ['plan'])
)
SELECT plan, time AS day, n_risk, survival AS retained, conf_low, conf_high
FROM kaplan_meier('tenures', duration, event, by := ['plan'], at := [30, 90, 365]);
