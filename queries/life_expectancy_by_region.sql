-- Estimate life expectancy at birth and at 65.
-- mortality has deaths and mid-year population by region, year and the age at which each band starts.
-- The years are pooled, which steadies small regions.
SELECT region, age, life_expectancy, conf_low, conf_high
FROM period_life_table('mortality', age, deaths, population, by := ['region'])
WHERE age IN (0, 65);
