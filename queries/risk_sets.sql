-- Count risk sets with a plain window query, which needs no survsql. It does not check its rows.
SELECT
    plan,
    tenure_days AS time,
    sum(count(*)) OVER (PARTITION BY plan ORDER BY tenure_days DESC) AS n_risk,
    count(*) FILTER (WHERE churned) AS n_event,
    count(*) FILTER (WHERE NOT churned) AS n_censor
FROM subscriptions
GROUP BY plan, tenure_days
ORDER BY plan, time;
