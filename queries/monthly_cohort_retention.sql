-- For each month's sign-ups, give the share still there after each whole month.
-- A cohort has no row for a month until all its members have completed it. This needs one row for
-- each customer. If a customer has several, use cohorts_with_plan_changes.
SELECT cohort, period AS month, n, retention AS retained, conf_low, conf_high
FROM cohort_retention('subscriptions', started, ended, as_of := DATE '2025-06-30');
