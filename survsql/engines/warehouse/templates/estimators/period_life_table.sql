{# Give Chiang's period life table from the deaths and exposure of age bands. Each band ends
   where the next starts, and the last is open, with a null `span`. #}
{% do sql.begin() %}
WITH {% include "subjects.sql" %}
{# The timeline sums n_event and n_censor by time. Here those two columns carry the deaths and
   the exposure. #}
counts AS (SELECT {{ sql.keys() }}t, SUM(n_dead) AS n_event, SUM(lived) AS n_censor FROM subjects GROUP BY {{ sql.keys() }}t),
{% include "timeline.sql" %}
bands AS (
  SELECT *, LEAD(t) {{ sql.in_order() }} - t AS span, n_event / NULLIF(n_censor, 0) AS rate FROM timeline
),
{# part_lived is the share of a band that is lived by those who die in it. #}
fractions AS (SELECT *, CASE WHEN t = 0 AND span = 1 THEN {{ sql.number(q.infant_fraction) }} ELSE 0.5e0 END AS part_lived FROM bands),
chances AS (
  SELECT *, CASE WHEN span IS NULL THEN 1 WHEN rate >= 0 THEN LEAST(span * rate / (1 + span * (1 - part_lived) * rate), 1) END AS event_prob
  FROM fractions
),
{# `years` is the time lived in a band for each person who enters it. #}
factors AS (
  SELECT *,
    CASE WHEN span IS NULL THEN 1 / NULLIF(rate, 0) ELSE span * (1 - event_prob + part_lived * event_prob) END AS years,
    CASE WHEN event_prob < 1 THEN LN(1 - event_prob) ELSE 0 END AS log_factor,
    CASE WHEN event_prob < 1 THEN 0 ELSE 1 END AS all_die
  FROM chances
),
{# `height` is the survival to a band's start. A band with no exposure has no rate, so survival
   is unknown after it (follows_unknown), and life expectancy up to it (meets_unknown). #}
products AS (
  SELECT *,
    EXP(GREATEST(COALESCE(SUM(log_factor) {{ sql.earlier() }}, 0), -300)) AS height,
    SUM(all_die) {{ sql.so_far() }} - all_die AS die_outs,
    COALESCE(MAX(CASE WHEN event_prob IS NULL THEN 1 ELSE 0 END) {{ sql.earlier() }}, 0) AS follows_unknown,
    MAX(CASE WHEN years IS NULL THEN 1 ELSE 0 END) {{ sql.onward() }} AS meets_unknown
  FROM factors
),
expectancies AS (
  SELECT *,
    CASE WHEN follows_unknown = 0 THEN CASE WHEN die_outs > 0 THEN 0 ELSE height END END AS survival_start,
    CASE WHEN meets_unknown = 0 THEN SUM(height * years) {{ sql.onward(["die_outs"]) }} / height END AS life_expectancy
  FROM products
),
{# `gain` is the time that a person gains by outliving the band, which weights its term in
   Chiang's variance. #}
gains AS (SELECT *, (1 - part_lived) * span + LEAD(life_expectancy) {{ sql.in_order() }} AS gain FROM expectancies),
variances AS (
  SELECT *, survival_start * years AS person_years, COALESCE(t + span, {{ q.d.infinity }}) AS age_end,
    CASE WHEN meets_unknown = 0 THEN SUM(height * height * CASE WHEN n_event = 0 THEN 0 WHEN span IS NULL THEN years * years / n_event
      ELSE POWER(gain * event_prob, 2) * (1 - event_prob) / n_event END) {{ sql.onward(["die_outs"]) }} / (height * height) END AS variance
  FROM gains
),
{{ sql.normal_errors("variances", "life_expectancy") }}
{{ sql.result("estimates", ["t"], {"age": "t", "deaths": "n_event", "exposure": "n_censor"}) }}
