WITH subscriptions AS (FROM read_csv('../subscriptions.csv'))

SELECT plan, duration, event
FROM durations('subscriptions', started, ended, as_of := DATE '{{ var("as_of", "2025-06-30") }}')
