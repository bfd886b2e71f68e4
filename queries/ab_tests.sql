-- Run one log-rank test per experiment (here, each plan in each region), smallest p-value first.
-- q_value is the Benjamini-Hochberg adjustment for looking at all of them.
WITH tests AS (
    FROM logrank_test('subscriptions', tenure_days, churned, arm := variant, by := ['plan', 'region'])
    WHERE p_value IS NOT NULL
),
scaled AS (
    SELECT *, p_value * count(*) OVER () / row_number() OVER (ORDER BY p_value) AS bound FROM tests
)
SELECT plan, region, p_value, least(min(bound) OVER (ORDER BY p_value DESC), 1) AS q_value
FROM scaled
ORDER BY p_value;
