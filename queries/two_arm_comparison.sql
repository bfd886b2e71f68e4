-- Estimate the gain in retention at three horizons, with intervals that hold at all three jointly.
SELECT arm, time AS day, difference, conf_low, conf_high
FROM compare_survival(
    'subscriptions', tenure_days, churned,
    arm := variant, reference := 'control', at := [30, 90, 365], simultaneous := 'max-t'
);
