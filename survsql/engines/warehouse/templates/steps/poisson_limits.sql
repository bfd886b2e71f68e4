{# This step reads `rates` and gives `poisson`. It adds mean_low and mean_high, the exact
   confidence limits of the Poisson mean behind each n_event. These are quantiles of gamma
   distributions, with the shape a = n_event for the lower limit and n_event + 1 for the upper.
   From 60 events on, the Cornish-Fisher series gives them to within 1e-9. Below that, the gamma
   distribution function is summed as a series, with one row for each term. It is solved for y =
   log(x) by three steps of Halley's method, once for each distinct count. #}
{% set z, terms = sql.critical(), 140 %}
{% set of_side = sql.over(["count_rank", "side"]) %}
counts_ranked AS (SELECT *, DENSE_RANK() OVER (ORDER BY n_event ASC) AS count_rank, {{ z }} AS z FROM rates),
counts_numbered AS (SELECT *, ROW_NUMBER() {{ sql.over(["count_rank"], "place ASC") }} AS count_turn FROM counts_ranked),
-- For few events, the exact Poisson limits are solved from a series for the gamma distribution.
term_copies AS (
  {{ sql.repeated("counts_numbered", "CASE WHEN count_turn = 1 AND n_event < 60 THEN " ~ (2 * terms + 1) ~ " ELSE 1 END", "term") }}
),
{# `side` is -1 for the lower limit's terms, 1 for the upper limit's, and 0 for the original row.
   k numbers the terms of a side from 0. #}
terms AS (
  SELECT *,
    CASE WHEN term > {{ terms }} THEN 1 WHEN term > 0 THEN -1 ELSE 0 END AS side,
    CASE WHEN term > {{ terms }} THEN term - {{ terms + 1 }} ELSE term - 1 END AS k,
    CASE WHEN term > {{ terms }} THEN n_event + 1 WHEN term > 0 AND n_event > 0 THEN n_event END AS a
  FROM term_copies
),
{# log_rising is log((a + 1)...(a + k)), the denominator of term k. log_gamma is log Γ(a + 1),
   from Stirling's series at a shifted argument. #}
rising AS (
  SELECT *,
    SUM(LN(a + k)) {{ sql.over(["count_rank", "side"], "k ASC", "UNBOUNDED PRECEDING") }} - LN(a) AS log_rising,
    (a + {{ terms - 0.5 }}e0) * LN(a + {{ terms }}) - (a + {{ terms }}) + 0.9189385332046727e0 + 1 / (12 * (a + {{ terms }}))
      - 1 / (360 * POWER(a + {{ terms }}, 3)) - SUM(LN(a + k)) {{ of_side }} + LN(a) AS log_gamma,
    LN((1 - {{ sql.double(sql.number(q.conf_level)) }}) / 2) AS log_tail,
    1 - 1 / (9 * a) + side * z / (3 * SQRT(a)) AS cube_root
  FROM terms
),
{# Start from the Wilson-Hilferty approximation or from the series' first term, whichever is
   greater. #}
guess_0 AS (
  SELECT *,
    CASE WHEN cube_root > 0 THEN GREATEST(LN(a) + 3 * LN(cube_root), (log_tail + log_gamma) / a)
      WHEN a > 0 THEN GREATEST((log_tail + log_gamma) / a, -600) END AS y_0
  FROM rising
),
{# Each round sums the series, finds the error in the log of the tail probability and its slope,
   and takes one step. #}
{% for round in range(3) %}
{% set y, series, log_p, slope = "y_" ~ round, "series_" ~ round, "log_p_" ~ round, "slope_" ~ round %}
{% set log_density = "a * " ~ y ~ " - EXP(" ~ y ~ ") - log_gamma" %}
summed_{{ round }} AS (
  SELECT *, {{ log_density }} + LN(SUM({{ sql.exp("k * " ~ y ~ " - log_rising") }}) {{ of_side }}) AS {{ series }}
  FROM guess_{{ round }}
),
missed_{{ round }} AS (
  SELECT *, CASE WHEN side = 1 THEN LN(1 - EXP({{ series }})) ELSE {{ series }} END - log_tail AS {{ log_p }},
    -side * a * EXP({{ log_density }}) / CASE WHEN side = 1 THEN 1 - EXP({{ series }}) ELSE EXP({{ series }}) END AS {{ slope }}
  FROM summed_{{ round }}
),
guess_{{ round + 1 }} AS (
  SELECT *, CASE WHEN {{ y }} > -600 THEN {{ y }} - {{ log_p }} / ({{ slope }} - {{ log_p }} * (a - EXP({{ y }}) - {{ slope }}) / 2)
    ELSE {{ y }} END AS y_{{ round + 1 }}
  FROM missed_{{ round }}
),
{% endfor %}
{# Copy the solved limits to every row that has the same count. #}
solved AS (
  SELECT *,
    MAX(CASE WHEN side = -1 THEN EXP(y_3) END) {{ sql.over(["count_rank"]) }} AS few_low,
    MAX(CASE WHEN side = 1 THEN EXP(y_3) END) {{ sql.over(["count_rank"]) }} AS few_high
  FROM guess_3
),
poisson AS (
  SELECT *
  {%- for name, shape, sign in (("low", "n_event", "-"), ("high", "(n_event + 1)", "+")) %},
    CASE WHEN n_event < 60 THEN COALESCE(few_{{ name }}, 0)
      ELSE {{ shape }} + (z * z - 1) / 3 - (3 * POWER(z, 4) + 7 * z * z - 16) / (810 * {{ shape }})
        + (12 * POWER(z, 6) - 243 * POWER(z, 4) - 923 * z * z + 1472) / (204120 * POWER({{ shape }}, 2))
        {{ sign }} z * SQRT({{ shape }}) * (1 + (z * z - 7) / (36 * {{ shape }})
          + (9 * POWER(z, 4) + 256 * z * z - 433) / (38880 * POWER({{ shape }}, 2))
          - (3753 * POWER(z, 6) + 4353 * POWER(z, 4) - 289517 * z * z - 289717) / (146966400 * POWER({{ shape }}, 3)))
    END AS mean_{{ name }}
  {%- endfor %}

  FROM solved
  WHERE term = 0
)
