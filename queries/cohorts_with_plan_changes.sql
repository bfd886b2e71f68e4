-- Give monthly cohort retention from contracts, where a change of plan is not churn.
-- details gives the dates of each customer's first spell. An end is final only after the gap of
-- 7 days, so the cohorts are followed up to 7 days before as_of.
WITH tenures AS (
    FROM stitched_spells('contracts', customer, started, ended, as_of := DATE '2025-06-30', gap := 7, details := true)
)
SELECT cohort, period AS month, n, retention AS retained, conf_low, conf_high
FROM cohort_retention('tenures', spell_start, spell_end, as_of := DATE '2025-06-30' - 7);
