-- Give the churn rate per 100 customer-years on each plan, from contracts. Time counts for the plan
-- that the customer was on then. track gives a customer several rows, so pass entry and subject.
WITH stretches AS (
    FROM stitched_spells('contracts', customer, started, ended, as_of := DATE '2025-06-30', gap := 7, track := ['plan'])
)
SELECT plan, n_event, exposure AS days_on_plan, rate, conf_low, conf_high
FROM event_rate('stretches', duration, event, entry := entry, subject := customer, by := ['plan'], per := 36525);
