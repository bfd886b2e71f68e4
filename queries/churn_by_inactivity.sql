-- Estimate retention from the table activity, which has a row for each visit.
-- A user has left after 30 days without one.
WITH users AS (
    FROM activity_spells('activity', customer, visited, silence := 30, as_of := DATE '2025-06-30')
)
SELECT time AS day, n_risk, survival AS retained, conf_low, conf_high
FROM kaplan_meier('users', duration, event, at := [7, 30, 90]);
