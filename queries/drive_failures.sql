-- Estimate the share of drives that fail within one and two years of service.
-- drive_days has a row for each drive on each day that it ran. Drives were of any age when records
-- began, so the time scale is hours in service, with delayed entry.
WITH drives AS (
    FROM snapshot_spells('drive_days', serial_number, day, failure, as_of := DATE '2025-06-30',
                         age := power_on_hours, unit := 'hour', period := 24, keep := ['model'])
)
SELECT model, time / 8766 AS years, n_risk, 1 - survival AS failed
FROM kaplan_meier('drives', duration, event, entry := entry, by := ['model'], at := [8766, 17532]);
