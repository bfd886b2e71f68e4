{# Written by `make generated` from survsql/engines/warehouse/. Do not edit. #}
{% macro sql_cohort_retention(q) %}{% do q.update(tolerance=0) %}{% do survsql.part_begin(q) %}{% set d, day, as_of = q.d, survsql.part_number(q, q.day), "(" ~ q.as_of ~ ")" %}{% set in_months = survsql.part_among(q, q.period, ["month", "quarter", "year"]) %}{% set size = survsql.part_pick(q, q.period, {"day": 1, "week": 7, "month": 1, "quarter": 3, "year": 12}) ~ " * " ~ survsql.part_number(q, 1) %}{% set date = d.date_of_day.format("start_day") %}WITH {{ survsql.sql_subjects(q) }}
days AS (
  SELECT {{ survsql.part_keys(q) }}w, FLOOR(started / {{ day }}) AS start_day,
    FLOOR(({{ as_of }} - started) / {{ day }}) AS days_seen,
    CASE WHEN ended <= {{ as_of }} THEN CEIL((ended - started) / {{ day }}) - 1 END AS days_stayed
  FROM subjects
),
counts AS (
  SELECT {{ survsql.part_keys(q) }}start_day, days_seen, days_stayed, SUM(w) AS n_subjects
  FROM days
  GROUP BY {{ survsql.part_keys(q) }}start_day, days_seen, days_stayed
  HAVING SUM(w) > 0 AND MIN(days_seen) >= 0
),
-- Count whole periods. A month ends on the start's anniversary, or on a shorter month's last day.
{% set month = "(" ~ d.month_of_year.format(date) ~ " - 1)" %}{% set first_of_month = "start_day + 1 - " ~ d.day_of_month.format(date) %}{% set months_back = "CAST(FLOOR(" ~ month ~ " / (" ~ size ~ ")) * " ~ size ~ " - " ~ month ~ " AS " ~ d.int32 ~ ")" %}periods AS (
  SELECT {{ survsql.part_keys(q) }}n_subjects,
{% for name in ("seen", "stayed") %}{% set near = "CAST(ROUND(days_" ~ name ~ " / " ~ survsql.part_number(q, q.mean_month) ~ ") AS " ~ d.int32 ~ ")" %}{% set months = near ~ "\n      - CASE WHEN " ~ d.days_in_months.format(date, near) ~ " > days_" ~ name ~ " THEN 1 ELSE 0 END" %}    {{ survsql.part_whole(q, "FLOOR((" ~ survsql.part_when(q, in_months, months, "days_" ~ name) ~ ") / (" ~ size ~ "))") }} + 1 AS periods_{{ name }},
{% endfor %}    {{ survsql.part_whole(q, survsql.part_when(q, in_months,
      first_of_month ~ "\n      + " ~ d.days_in_months.format(d.date_of_day.format("(" ~ first_of_month ~ ")"), months_back),
      "4 + FLOOR((start_day - 4) / (" ~ size ~ ")) * " ~ size)) }} AS first_day
  FROM counts
),
{% do q.update(strata=q.strata + ["first_day"], order_keys=["place"]) %}numbered AS (
  SELECT *, MIN(periods_seen) {{ survsql.part_all(q) }} AS n_places, ROW_NUMBER() {{ survsql.part_over(q, q.strata, "periods_seen ASC") }} AS turn
  FROM periods
),
-- A cohort's first count also stands for each period that all its members have had.
copies AS (
  {{ survsql.part_expanded(q, 1, "turn = 1", "n_places", "Use a longer period or fewer strata, and check for very early starts.") }}
),
moments AS (
  SELECT *, CASE WHEN nth > 0 THEN nth - 1 WHEN periods_stayed < n_places THEN periods_stayed ELSE n_places END AS place FROM copies
),
cells AS (
  SELECT {{ survsql.part_keys(q) }}n_places, place, SUM(CASE WHEN nth = 0 THEN n_subjects ELSE 0 END) AS n_leaving
  FROM moments
  GROUP BY {{ survsql.part_keys(q) }}n_places, place
),
totals AS (
  SELECT *, COALESCE(SUM(n_leaving) {{ survsql.part_later(q) }}, 0) AS n_retained, SUM(n_leaving) {{ survsql.part_so_far(q) }} AS n_left FROM cells
),
shares AS (
  SELECT *, n_retained + n_left AS n, n_retained / (n_retained + n_left) AS retention,
    POWER({{ survsql.part_critical(q) }}, 2) / (n_retained + n_left) AS pull
  FROM totals
  WHERE place < n_places
),
{% set margin = "SQRT(pull * retention * (1 - retention) + pull * pull / 4)" %}-- The limits are those of Wilson's score interval.
estimates AS (
  SELECT *,
    LEAST(GREATEST((retention + pull / 2 - {{ margin }}) / (1 + pull), 0), retention) AS conf_low,
    LEAST(GREATEST((retention + pull / 2 + {{ margin }}) / (1 + pull), retention), 1) AS conf_high
  FROM shares
)
{{ survsql.part_result(q, "estimates", ["first_day", "place"], {"cohort": d.date_of_day.format("first_day"), "period": "place"}) }}
{% endmacro %}

{% macro sql_compare_restricted_mean(q) %}{% do survsql.part_begin(q) %}WITH {{ survsql.sql_counts(q) }}
{% do q.update(strata=q.strata + ["label_rank"], carried=q.carried + ["label"] + (["label_value"] if q.readings.get(q.reference) else []), counts="ranked") %}{{ survsql.sql_means(q) }}
{% set has_reference, of_stratum, z = survsql.part_has(q, q.reference), survsql.part_over(q, q.by_strata), survsql.part_critical(q) %}{% set named = "CAST(" ~ q.reference ~ " AS VARCHAR)" if q.at_run_time else survsql.part_text(q, q.reference | string) if q.reference is not none else "NULL" %}{% set unknown = [("is_anywhere = 0", "reference is not an arm. Check its spelling.")] %}sides AS (
  SELECT *, CASE WHEN {{ survsql.part_when(q, has_reference, survsql.part_is_label(q, "label", q.reference), "label_rank = 1") }} THEN 1 ELSE 0 END AS is_reference
  FROM means
),
pairs AS (
  SELECT *,
    COUNT(*) {{ of_stratum }} AS n_arms, MAX(is_reference) OVER () AS is_anywhere,
    COALESCE(MAX(CASE WHEN is_reference = 1 THEN label END) {{ of_stratum }}, {{ named }}) AS other_label,
    CASE WHEN is_reference = 0 THEN MAX(CASE WHEN is_reference = 1 THEN mean END) {{ of_stratum }} END AS other_mean,
    CASE WHEN is_reference = 0 THEN MAX(CASE WHEN is_reference = 1 THEN variance END) {{ of_stratum }} END AS other_variance
  FROM sides
),
differences AS (
  SELECT {{ survsql.part_keys(q) }}upto, other_label, CASE WHEN is_reference = 0 THEN label END AS own_label,
    mean - other_mean AS difference, SQRT(variance + other_variance) AS std_error,
    ABS(mean - other_mean) / NULLIF(SQRT(variance + other_variance), 0) AS z,
    mean / NULLIF(other_mean, 0) AS ratio,
    EXP({{ z }} * SQRT(variance / NULLIF(mean * mean, 0) + other_variance / NULLIF(other_mean * other_mean, 0))) AS factor
  FROM pairs
  WHERE CASE WHEN {{ survsql.part_passes(q, unknown) }} THEN n_arms = 1 OR is_reference = 0 END
),
estimates AS (
  SELECT *, std_error * std_error AS variance,
    difference - {{ z }} * std_error AS conf_low, difference + {{ z }} * std_error AS conf_high,
    ratio / factor AS ratio_low, ratio * factor AS ratio_high,
    {{ survsql.part_both_tails(q, "z") }} AS p_value
  FROM differences
)
{{ survsql.part_result(q, "estimates", ["label_rank"], {"arm": "own_label", "reference": "other_label", "tau": "upto"}) }}
{% endmacro %}

{% macro sql_cumulative_incidence(q) %}{% do survsql.part_begin(q) %}{% do survsql.part_python_only(q, q.has_entry, "entry") %}{% do q.source.pop("entry", none) %}{% do q.update(late=false) %}WITH {{ survsql.sql_counts(q) }}
{% set is_word = survsql.part_spelt_number(q, "label") ~ " IS NULL" %}{% if q.at_run_time %}{% set values = "__survsql_names(censored)" %}{% do survsql.part_refuse_if(q, "censored IS NOT NULL AND len(" ~ values ~ ") = 0", "censored is empty. Give at least one value, or leave it out.") %}{% set is_number = "NOT starts_with(typeof(censored), 'VARCHAR') AND len(list_distinct(" ~ values ~ ")) > 0" %}{% set is_alike = "list_contains(list_transform(" ~ values ~ ", lambda __value: lower(trim(__value))), lower(trim(label)))" %}{% else %}{% set words = (q.censored or ()) | select("string") | list %}{% set is_number = survsql.part_flag(q, (q.censored or ()) | select("number") | list) %}{% set is_alike = survsql.part_is_like(q, "label", words) if words else "FALSE" %}{% endif %}{% set mistakes = [
  ("n_event > 0 AND " ~ survsql.part_both(q, is_number, is_word), "event holds text, but censored is a number. Set censored to the value that marks censoring."),
  ("n_event > 0 AND " ~ is_alike, "event holds a cause that differs from censored only in case or spaces. Spell them alike."),
] %}{% if q.at_run_time %}{% set has_only_words = "list_bool_and(list_transform(list_distinct(" ~ values ~ "), lambda __value: __survsql_spelt_number(__value) IS NULL))" %}{% do mistakes.append(("n_event > 0 AND " ~ q.d.is_numeric.format("label_value") ~ " AND " ~ has_only_words,
  "event holds numbers, but censored is text. Set censored to the value that marks censoring.")) %}{% endif %}causes AS (
  SELECT *,
    MAX(CASE WHEN {{ survsql.part_passes(q, mistakes) }} THEN CASE WHEN n_event > 0 THEN label_rank ELSE 1 END END) {{ survsql.part_all(q) }} AS n_causes
  FROM ranked
),
-- Each cause has a copy of its stratum, in which its own events are marked.
for_each_cause AS (
  {{ survsql.part_repeated(q, "causes", "n_causes", "curve_number") }}
),
{% set is_own = "n_event > 0 AND " ~ survsql.part_whole(q, "label_rank") ~ " = curve_number + 1" %}{% do q.update(strata=q.strata + ["curve_number"], carried=q.carried + ["own_cause"], counts="marked", own=true) %}marked AS (
  SELECT *, CASE WHEN {{ is_own }} THEN 1 ELSE 0 END AS is_own,
    MAX(CASE WHEN {{ is_own }} THEN label END) {{ survsql.part_all(q) }} AS own_cause
  FROM for_each_cause
),
{{ survsql.sql_product_limit(q) }}
masses AS (
  SELECT *, CASE WHEN own_event > 0 THEN COALESCE(LAG(curve) {{ survsql.part_in_order(q) }}, 1) / n_risk ELSE 0 END AS mass,
    CASE WHEN own_event > 0 THEN own_event / n_risk ELSE 0 END AS own_hazard
  FROM curves
),
incidences AS (SELECT *, LEAST(SUM(mass * own_event) {{ survsql.part_so_far(q) }}, 1) AS risen FROM masses),
-- The variance is the infinitesimal jackknife's, which needs only the counts.
influences AS (
  SELECT *,
    SUM(risen * (risen * variance_term + 2 * mass * own_hazard) + mass * mass * own_hazard * (n_risk - own_event))
      {{ survsql.part_so_far(q) }} + risen * risen * log_variance AS squares,
    2 * risen * SUM(risen * variance_term + mass * own_hazard) {{ survsql.part_so_far(q) }} AS crossed
  FROM incidences
),
{{ survsql.part_shown(q, "influences", [
  "CASE WHEN t <= last_exit OR curve = 0 THEN risen END AS survival",
  "CASE WHEN risen > 0 THEN " ~ survsql.part_net(q, "squares - crossed", "squares") ~ " / (risen * risen) END AS log_variance",
], "own_event") }},
{{ survsql.part_survival_errors(q, "shown") }}
{% set names = {"cause": "own_cause", "incidence": "survival"} %}{% for name in ("variance", "std_error", "conf_low", "conf_high") %}{% do names.update({name: "CASE WHEN survival = 0 THEN 0 ELSE " ~ name ~ " END"}) %}{% endfor %}{{ survsql.part_result(q, "estimates", ["curve_number", "t"], names) }}
{% endmacro %}

{% macro sql_event_rate(q) %}{% do survsql.part_begin(q) %}{% set by_counts, has_none = survsql.part_among(q, q.method, ["joint-risk"]), survsql.part_both(q, survsql.part_unless(q, survsql.part_has(q, q.width)), survsql.part_unless(q, survsql.part_has(q, q.breaks))) %}{% do survsql.part_refuse_if(q, survsql.part_both(q, by_counts, q.has_entry), "method='joint-risk' has no sound meaning with delayed entry. Use method='exposure'.") %}{% do survsql.part_refuse_if(q, survsql.part_both(q, by_counts, has_none), "method='joint-risk' works from counts by interval. Give breaks or width.") %}{% if has_none == "TRUE" %}{% do q.update(breaks=[0, 1.7e308], closed="left") %}{% elif q.at_run_time %}{% do q.update(breaks=survsql.part_when(q, has_none, "[0e0, " ~ q.d.infinity ~ "]", q.breaks)) %}{% endif %}{% set implied %}span * CASE WHEN n_event + n_censor = 0 THEN n_through
      WHEN n_through > 0 THEN (n_event + n_censor) / LN(n_seen / n_through) ELSE 0 END{% endset %}WITH {{ survsql.sql_intervals(q) }}
rates AS (
  SELECT {{ survsql.part_keys(q) }}place, interval_start, interval_end, n_event,
    {{ survsql.part_when(q, by_counts, implied, "lived") }} AS time_at_risk
  FROM risk_sets
),
{{ survsql.sql_poisson_limits(q) }}
{% set per_time = "{0} * " ~ survsql.part_number(q, q.per) ~ " / NULLIF(time_at_risk, 0)" %}{{ survsql.part_result(q, "poisson", ["place"], {"exposure": "time_at_risk", "rate": per_time.replace("{0}", "n_event"),
  "conf_low": per_time.replace("{0}", "mean_low"), "conf_high": per_time.replace("{0}", "mean_high")}) }}
{% endmacro %}

{% macro sql_kaplan_meier(q) %}{% do survsql.part_begin(q) %}WITH {{ survsql.sql_counts(q) }}
{{ survsql.sql_product_limit(q) }}
{% set is_known = survsql.part_both(q, "(t <= last_exit OR curve = 0)", survsql.part_when(q, survsql.part_has(q, q.given), "last_exit > " ~ survsql.part_latest(q, q.given), "TRUE")) %}{{ survsql.part_shown(q, "curves", ["CASE WHEN " ~ is_known ~ " THEN curve END AS survival", "log_variance"]) }},
{{ survsql.part_survival_errors(q, "shown") }}
{{ survsql.part_result(q, "estimates", ["t"]) }}
{% endmacro %}

{% macro sql_life_expectancy(q) %}{% do survsql.part_begin(q) %}{% do q.update(requested="COALESCE(" ~ q.at ~ ", [0e0])" if q.at_run_time else q.at or [0]) %}WITH {{ survsql.sql_counts(q) }}
{{ survsql.sql_expectancies(q) }}
{% set counted = "SUM(CASE WHEN t <= " ~ survsql.part_latest(q, "upto") ~ " THEN n_event ELSE 0 END) " %}{% set few = survsql.part_number(q, q.few_events) %}events_left AS (
  SELECT *, COALESCE({{ counted }}{{ survsql.part_later(q) }}, 0) AS n_dead,
{% if q.late %}    SUM(CASE WHEN n_event + n_censor > 0 THEN 1 ELSE 0 END) {{ survsql.part_so_far(q) }} AS exits_so_far,
{% endif %}    CASE WHEN {{ counted }}{{ survsql.part_onward(q) }} >= {{ few }} THEN 0
      ELSE {{ survsql.part_when(q, survsql.part_both(q, survsql.part_among(q, q.tail, ["zero"]), "t = last_exit"), "n_risk", "n_event") }} END AS n_fall
  FROM expectancies
),
hoped_curves AS (
  SELECT *, {{ "MAX(n_alive) " ~ survsql.part_all(q, ["exits_so_far"]) if q.late else "n_alive" }} AS n_start,
    EXP(SUM(CASE WHEN t <= {{ survsql.part_latest(q, "upto") }} THEN LN((n_risk - n_fall + 1) / (n_risk + 1)) ELSE 0 END) {{ survsql.part_so_far(q) }}) AS hoped_height
  FROM events_left
),
hoped_areas AS (
  SELECT *, SUM(hoped_height * (LEAST(COALESCE(t_after, upto), upto) - LEAST(t, upto))) {{ survsql.part_onward(q) }} AS hoped_area
  FROM hoped_curves
),
hoped_variances AS (
  SELECT *, COALESCE(SUM({{ survsql.part_square(q, "hoped_area") }} * n_fall / ((n_risk + 1) * (n_risk - n_fall + 1))) {{ survsql.part_later(q) }}, 0) AS hoped_variance
  FROM hoped_areas
),
shown AS (
  SELECT * FROM hoped_variances
  WHERE {{ survsql.part_when(q, survsql.part_has(q, q.at), "requested = 1", "requested = 1 OR (n_event + n_censor > 0 AND t < " ~ survsql.part_earliest(q, "upto") ~ ")") }}
),
{{ survsql.part_mean_errors(q, "shown", "life_expectancy", "GREATEST(upto - t, 0)", "n_dead < " ~ few, "(hoped_area + z * SQRT(hoped_variance)) / hoped_height") }}
{{ survsql.part_result(q, "estimates", ["t"], {"tau": "upto"}) }}
{% endmacro %}

{% macro sql_life_table(q) %}{% do survsql.part_begin(q) %}{% set by_exposure = survsql.part_among(q, q.method, ["constant-hazard"]) %}{% do survsql.part_refuse_if(q, survsql.part_both(q, q.has_entry, survsql.part_unless(q, by_exposure)), "This method has no sound meaning with delayed entry. Use method='constant-hazard'.") %}{% set adjusted = "n_through + n_event + (1 - lost_first) * n_censor" %}{% set by_ages %}CASE WHEN n_event > 0 AND n_censor > 0 AND span > 0
      THEN LEAST(GREATEST(0.5e0 + (event_age / n_event - loss_age / n_censor) / span, 0), 1) ELSE 0.5e0 END{% endset %}{% set coded_early = [("n_event > 0 AND n_censor > 0 AND lived = 0 AND greatest_age = 0", q.coded_at_start)] %}{% set by_hazard %}CASE WHEN NOT ({{ survsql.part_passes(q, coded_early) }}) THEN NULL
      WHEN n_event > 0 AND lived > 0 AND span > 0 THEN 1 - {{ survsql.part_exp(q, "-n_event * span / lived") }}
      WHEN n_event > 0 AND lived > 0 THEN 1 WHEN n_event > 0 THEN n_event / (n_event + n_censor) WHEN lived > 0 THEN 0 END{% endset %}WITH {{ survsql.sql_intervals(q) }}
orders AS (
  SELECT *, {{ survsql.part_pick(q, q.method, {"censor-last": "0e0", "censor-first": "1e0", "mean-age": by_ages, "mean-age-geometric": by_ages}, "0.5e0") }} AS lost_first
{%- if by_exposure != "FALSE" %}, MAX(event_age + loss_age) OVER () AS greatest_age{% endif %}
  FROM risk_sets
),
chances AS (
  SELECT *,
    {{ survsql.part_pick(q, q.method, {
      "joint-risk": "CASE WHEN n_event > 0 THEN 1 - POWER(n_through / n_seen, n_event / (n_event + n_censor)) WHEN n_seen > 0 THEN 0 END",
      "constant-hazard": by_hazard,
      "mean-age-geometric": "CASE WHEN n_event > 0 THEN 1 - POWER(n_through / (n_through + n_event), lost_first)
      * POWER((n_through + n_censor) / n_seen, 1 - lost_first) WHEN n_seen > 0 THEN 0 END",
    }, "n_event / NULLIF(" ~ adjusted ~ ", 0)") }} AS event_prob
  FROM orders
),
sizes AS (
  SELECT *, 1 - event_prob AS p,
    CASE WHEN event_prob > 0 THEN n_event / event_prob ELSE {{ adjusted }} END AS n_effective
  FROM chances
),
{% set greenwood = "event_prob / (n_effective * p)" %}factors AS (
  SELECT *,
    CASE WHEN p > 0 THEN LN(p) ELSE 0 END AS log_factor,
    CASE WHEN p > 0 AND n_event > 0 THEN {{ survsql.part_when(q, survsql.part_both(q, by_exposure, "lived > 0"), "POWER(LN(p), 2) / n_event", greenwood) }}
      ELSE 0 END AS variance_term,
    CASE WHEN p = 0 THEN 1 ELSE 0 END AS all_die,
    -LN(GREATEST(COALESCE(p, 1), 0.25e0)) AS fall,  -- The median needs no fall beyond a half.
    MAX(CASE WHEN span > 0 THEN place END) {{ survsql.part_all(q) }} AS last_place
  FROM sizes
),
{% set fills = "interval_start + (event_age + loss_age) / NULLIF(n_event + n_censor, 0) > interval_end / 2 * (1 + " ~ q.level_tolerance ~ ")" %}products AS (
  SELECT *,
    {{ survsql.part_when(q, by_exposure, "CASE WHEN p > 0 THEN p * SQRT(variance_term) END", "SQRT(event_prob * p / NULLIF(n_effective, 0))") }} AS event_prob_std_error,
    SUM(log_factor) {{ survsql.part_so_far(q) }} AS log_curve,
    SUM(variance_term) {{ survsql.part_so_far(q) }} AS log_variance,
    SUM(all_die) {{ survsql.part_so_far(q) }} - all_die AS die_outs,
    SUM(fall) {{ survsql.part_so_far(q) }} AS fallen,
    MAX(CASE WHEN all_die = 1 AND span > 0 THEN 1 WHEN place <> last_place THEN 0
      WHEN {{ survsql.part_when(q, survsql.part_has(q, q.width), fills, "n_through + on_last_break > 0") }} THEN 1 ELSE 0 END)
      {{ survsql.part_onward(q) }} AS complete,
    COUNT(p) {{ survsql.part_onward(q) }} > 0 OR n_through > 0 AS followed
  FROM factors
),
curves AS (
  SELECT *, CASE WHEN die_outs + all_die > 0 THEN 0 WHEN followed THEN {{ survsql.part_exp(q, "log_curve") }} END AS survival,
    {{ survsql.part_exp(q, "log_curve - log_factor") }} AS height
  FROM products
),
starts AS (
  SELECT *,
    CASE WHEN place = 1 THEN 1 ELSE LAG(survival) {{ survsql.part_in_order(q) }} END AS survival_start,
    COALESCE(LAG(log_variance) {{ survsql.part_in_order(q) }}, 0) AS log_variance_start,
    COALESCE(LAG(fallen) {{ survsql.part_in_order(q) }}, 0) AS fallen_before
  FROM curves
),
rates AS (
  SELECT *,
    survival_start * event_prob / span AS density,
    survival_start / span * SQRT(POWER(event_prob, 2) * log_variance_start + POWER(event_prob_std_error, 2)) AS density_std_error,
    {{ survsql.part_when(q, by_exposure, "n_event / NULLIF(lived, 0)", "2 * event_prob / (span * (1 + p))") }} AS hazard,
    {{ survsql.part_when(q, by_exposure, "SQRT(n_event) / NULLIF(lived, 0)", "4 * event_prob_std_error / (span * POWER(1 + p, 2))") }} AS hazard_std_error,
    CASE WHEN span > 0 AND complete = 1
      THEN SUM(height * (1 + COALESCE(p, 1)) / 2 * span) {{ survsql.part_onward(q, ["die_outs"]) }} / NULLIF(height, 0)
    END AS life_expectancy,
    n_event * POWER(n_censor / NULLIF(n_seen + n_through, 0), 2) AS grouping_ratio
  FROM starts
),
-- For the median, each interval seeks the one in which its survivors have halved.
seekers AS (
  {{ survsql.part_repeated(q, "rates", "CASE WHEN fall > 0 THEN 2 ELSE 1 END", "is_sought") }}
),
{% set level = "CASE WHEN is_sought = 1 THEN fallen ELSE fallen_before + " ~ survsql.part_number(q, q.log_two - q.level_tolerance) ~ " END" %}matched AS (
  SELECT *, SUM(is_sought) {{ survsql.part_over(q, q.strata, level ~ " DESC, is_sought DESC, place DESC", "UNBOUNDED PRECEDING") }} AS halving
  FROM seekers
),
{% set sought = "MAX(CASE WHEN is_sought = 1 THEN {0} END) " ~ survsql.part_all(q, ["halving"]) %}medians AS (
  SELECT *,
    CASE WHEN followed THEN {{ sought.format("interval_start") }} - interval_start
      + {{ sought.format("span / NULLIF(event_prob, 0)") }}
      * (1 - EXP({{ sought.format("fallen_before") }} - fallen_before) / 2) END AS median_residual
  FROM matched
),
shown AS (SELECT * FROM medians WHERE is_sought = 0),
{{ survsql.part_survival_errors(q, "shown") }}
{{ survsql.part_result(q, "estimates", ["place"], {"exposure": "lived"}) }}
{% endmacro %}

{% macro sql_logrank_test(q) %}{% do survsql.part_begin(q) %}{% for option in ("rho", "gamma") %}{% do survsql.part_refuse_if(q, survsql.part_both(q, survsql.part_is_not_zero(q, q[option]), survsql.part_unless(q, survsql.part_among(q, q.weighting, ["fleming-harrington"]))),
  "rho and gamma need weighting='fleming-harrington'. Add that.") %}{% endfor %}{% do q.update(counts="marked", own=true) %}WITH {{ survsql.sql_counts(q) }}
{% set third_arm = [("label_rank > 2", "arm has over two values in a stratum, and plain SQL compares two. Keep two, or use Python.")] %}marked AS (
  SELECT *, CASE WHEN {{ survsql.part_passes(q, third_arm) }} THEN CASE WHEN label_rank = 1 THEN 1 ELSE 0 END END AS is_own
  FROM ranked
),
{{ survsql.sql_product_limit(q) }}
{% set before = "COALESCE(LAG(curve) " ~ survsql.part_in_order(q) ~ ", 1)" %}{% set own_to_exit = "SUM(own_exit) " ~ survsql.part_onward(q) %}weighted AS (
  SELECT *,
    {{ survsql.part_net(q, own_to_exit ~ "\n      - SUM(own_enter) " ~ survsql.part_onward(q), own_to_exit) if q.late else own_to_exit }} AS own_risk,
    {{ survsql.part_pick(q, q.weighting, {
      "gehan": "n_risk",
      "tarone-ware": "SQRT(n_risk)",
      "peto": "EXP(GREATEST(SUM(LN(1 - n_event / (n_risk + 1))) " ~ survsql.part_so_far(q) ~ ", -300))",
      "fleming-harrington": "POWER(" ~ before ~ ", " ~ survsql.part_number(q, q.rho) ~ ") * POWER(1 - " ~ before ~ ", " ~ survsql.part_number(q, q.gamma) ~ ")",
    }, 1) }} AS time_weight
  FROM curves
),
shares AS (SELECT *, CASE WHEN n_event > 0 THEN own_risk / n_risk ELSE 0 END AS own_share FROM weighted),
scores AS (
  SELECT {{ survsql.part_keys(q, q.by_strata) }}COUNT(*) AS n_times,
    SUM(time_weight * (own_event - n_event * own_share)) AS score,
    SUM(CASE WHEN n_event > 0 THEN time_weight * time_weight * n_event * own_share
      * {{ survsql.part_net(q, "1 - own_share", "own_share") }}
      * LEAST({{ survsql.part_tie_correction(q) }},
        {{ survsql.part_net(q, "n_risk - n_event", "n_risk") }} / LEAST(n_event, 1)) END) AS score_variance
  FROM shares
{% if q.by_strata or q.carried %}  GROUP BY {{ survsql.part_keys(q, q.by_strata).rstrip(", ") }}
{% endif %}),
normal AS (SELECT *, CASE WHEN score_variance > 0 THEN ABS(score) / SQRT(score_variance) END AS z FROM scores WHERE n_times > 0),
tests AS (
  SELECT *, z * z AS statistic, CASE WHEN z >= 0 THEN 1 END AS df,
    {{ survsql.part_both_tails(q, "z") }} AS p_value
  FROM normal
)
{{ survsql.part_result(q, "tests") }}
{% endmacro %}

{% macro sql_nelson_aalen(q) %}{% do survsql.part_begin(q) %}{% for ties in ("fleming-harrington", "product-limit") %}{% do survsql.part_python_only(q, survsql.part_among(q, q.ties, [ties]), "ties='" ~ ties ~ "'") %}{% endfor %}{% do survsql.part_python_only(q, survsql.part_among(q, q.variance_method, ["greenwood"]), "variance_method='greenwood'") %}{% set factor = survsql.part_pick(q, q.variance_method, {"binomial": "(n_risk - n_event) / n_risk", "unbiased": survsql.part_tie_correction(q)}, 1) %}{% set z, is_known = survsql.part_critical(q), "t <= last_exit OR final_losses = 0" %}{% set ratio = "EXP(LEAST(" ~ z ~ " * SQRT(variance) / cum_hazard, 600))" %}WITH {{ survsql.sql_counts(q) }}
{{ survsql.sql_risk_sets(q) }}
hazards AS (
  SELECT *,
    SUM(CASE WHEN n_event > 0 THEN n_event / n_risk ELSE 0 END) {{ survsql.part_so_far(q) }} AS hazard_sum,
    SUM(CASE WHEN n_event > 0 THEN n_event / (n_risk * n_risk) * {{ factor }} ELSE 0 END)
      {{ survsql.part_so_far(q) }} AS variance_sum,
    MAX(CASE WHEN t = last_exit THEN n_censor END) {{ survsql.part_all(q) }} AS final_losses
  FROM risk_sets
),
{{ survsql.part_shown(q, "hazards", [
  "CASE WHEN " ~ is_known ~ " THEN hazard_sum END AS cum_hazard",
  "CASE WHEN " ~ is_known ~ " THEN variance_sum END AS variance",
]) }},
estimates AS (
  SELECT *,
    SQRT(variance) AS std_error,
    CASE WHEN cum_hazard > 0
      THEN {{ survsql.part_pick(q, q.conf_type, {"plain": "GREATEST(cum_hazard - " ~ z ~ " * SQRT(variance), 0)", "log": "cum_hazard / " ~ ratio}) }}
      ELSE cum_hazard END AS conf_low,
    CASE WHEN cum_hazard > 0
      THEN {{ survsql.part_pick(q, q.conf_type, {"plain": "cum_hazard + " ~ z ~ " * SQRT(variance)", "log": "cum_hazard * " ~ ratio}) }}
      ELSE cum_hazard END AS conf_high
  FROM shown
)
{{ survsql.part_result(q, "estimates", ["t"]) }}
{% endmacro %}

{% macro sql_period_life_table(q) %}{% do survsql.part_begin(q) %}WITH {{ survsql.sql_subjects(q) }}
counts AS (SELECT {{ survsql.part_keys(q) }}t, SUM(n_dead) AS n_event, SUM(lived) AS n_censor FROM subjects GROUP BY {{ survsql.part_keys(q) }}t),
{{ survsql.sql_timeline(q) }}
bands AS (
  SELECT *, LEAD(t) {{ survsql.part_in_order(q) }} - t AS span, n_event / NULLIF(n_censor, 0) AS rate FROM timeline
),
fractions AS (SELECT *, CASE WHEN t = 0 AND span = 1 THEN {{ survsql.part_number(q, q.infant_fraction) }} ELSE 0.5e0 END AS part_lived FROM bands),
chances AS (
  SELECT *, CASE WHEN span IS NULL THEN 1 WHEN rate >= 0 THEN LEAST(span * rate / (1 + span * (1 - part_lived) * rate), 1) END AS event_prob
  FROM fractions
),
factors AS (
  SELECT *,
    CASE WHEN span IS NULL THEN 1 / NULLIF(rate, 0) ELSE span * (1 - event_prob + part_lived * event_prob) END AS years,
    CASE WHEN event_prob < 1 THEN LN(1 - event_prob) ELSE 0 END AS log_factor,
    CASE WHEN event_prob < 1 THEN 0 ELSE 1 END AS all_die
  FROM chances
),
products AS (
  SELECT *,
    EXP(GREATEST(COALESCE(SUM(log_factor) {{ survsql.part_earlier(q) }}, 0), -300)) AS height,
    SUM(all_die) {{ survsql.part_so_far(q) }} - all_die AS die_outs,
    COALESCE(MAX(CASE WHEN event_prob IS NULL THEN 1 ELSE 0 END) {{ survsql.part_earlier(q) }}, 0) AS follows_unknown,
    MAX(CASE WHEN years IS NULL THEN 1 ELSE 0 END) {{ survsql.part_onward(q) }} AS meets_unknown
  FROM factors
),
expectancies AS (
  SELECT *,
    CASE WHEN follows_unknown = 0 THEN CASE WHEN die_outs > 0 THEN 0 ELSE height END END AS survival_start,
    CASE WHEN meets_unknown = 0 THEN SUM(height * years) {{ survsql.part_onward(q, ["die_outs"]) }} / height END AS life_expectancy
  FROM products
),
gains AS (SELECT *, (1 - part_lived) * span + LEAD(life_expectancy) {{ survsql.part_in_order(q) }} AS gain FROM expectancies),
variances AS (
  SELECT *, survival_start * years AS person_years, COALESCE(t + span, {{ q.d.infinity }}) AS age_end,
    CASE WHEN meets_unknown = 0 THEN SUM(height * height * CASE WHEN n_event = 0 THEN 0 WHEN span IS NULL THEN years * years / n_event
      ELSE POWER(gain * event_prob, 2) * (1 - event_prob) / n_event END) {{ survsql.part_onward(q, ["die_outs"]) }} / (height * height) END AS variance
  FROM gains
),
{{ survsql.part_normal_errors(q, "variances", "life_expectancy") }}
{{ survsql.part_result(q, "estimates", ["t"], {"age": "t", "deaths": "n_event", "exposure": "n_censor"}) }}
{% endmacro %}

{% macro sql_predict_survival(q) %}{% do survsql.part_begin(q) %}{% set has_censored = "CAST(censored AS VARCHAR) IS DISTINCT FROM " ~ survsql.part_text(q, q.not_given) if q.at_run_time else survsql.part_flag(q, q.censored != [q.not_given]) %}{% for condition, option in ((survsql.part_has(q, q.cause), "cause"), (has_censored, "censored"), (survsql.part_has(q, q.reference), "reference"),
  (survsql.part_flag(q, "horizon" in q.source), "A column as horizon")) %}{% do survsql.part_python_only(q, condition, option) %}{% endfor %}{% set inputs, faults, is_packed = {}, [], q.d.pack_row != "" %}{% do survsql.part_read_inputs(q, inputs) %}{% do survsql.part_find_faults(q, faults, q.own_names) %}{% do inputs.update(original=q.d.pack_row if is_packed else "0") %}{% do q.update(passengers=true, order_keys=["t", "passenger", "requested"],
  payload=("ANY_VALUE" if is_packed else "MAX") ~ "(original) AS original, MAX(is_asked) AS is_asked") %}WITH {% if not is_packed %}{{ q.prepared }}survsql_rows AS (SELECT * FROM {{ q.table }} AS survsql_source),{% do q.update(prepared="") %}{% endif %}
{{ survsql.part_input(q, inputs, none if is_packed else "survsql_rows") }},
checked AS (
  SELECT *, {{ q.d.row_number }} AS row_id,
    CASE WHEN {{ survsql.part_valid(q, faults) }} THEN 1 ELSE 0 END AS is_valid
  FROM survsql_input
),
counts AS (
  SELECT {{ survsql.part_keys(q) }}row_id, original,
    CASE WHEN is_valid = 1 AND died = 0{{ " AND is_there = 1" if "is_there" in inputs }} THEN 1 ELSE 0 END AS is_asked
{%- for name, formula in {"t": "t", "n_event": "w * died", "n_censor": "w * (1 - died)", "since": "since", "n_rows": "SIGN(w)"}.items()
    if q.late or name not in ("since", "n_rows") %},
    CASE WHEN is_valid = 1 THEN {{ formula }} ELSE 0 END AS {{ name }}
{%- endfor %}
  FROM checked
),
{{ survsql.sql_expectancies(q) }}
{% set later = "MAX(CASE WHEN requested = 2 THEN {0} END) " ~ survsql.part_over(q, ["passenger"]) %}ahead AS (
  SELECT *, {{ later.format("log_curve") }} - log_curve AS log_chance, {{ later.format("die_outs") }} AS die_outs_by_then
  FROM expectancies
  WHERE passenger > 0
),
{% set until = "(t + " ~ survsql.part_number(q, q.horizon) ~ ")" %}{% set chance %}CASE WHEN die_outs_by_then > die_outs THEN 1
      WHEN {{ survsql.part_both(q, survsql.part_unless(q, survsql.part_among(q, q.tail, ["flat"])), survsql.part_earliest(q, until) ~ " > last_exit") }} THEN {{ survsql.part_when(q, survsql.part_among(q, q.tail, ["zero"]), 1, "NULL") }}
      ELSE 1 - {{ survsql.part_exp(q, "log_chance") }} END{% endset %}scored AS (
  SELECT {{ survsql.part_keys(q) }}t, passenger, original,
    {{ survsql.part_double(q, "CASE WHEN is_asked = 1 AND last_exit >= 0 THEN " ~ survsql.part_when(q, survsql.part_has(q, q.horizon), chance, "NULL") ~ " END") }} AS event_prob,
    {{ survsql.part_double(q, "CASE WHEN is_asked = 1 THEN life_expectancy END") }} AS time_left
  FROM ahead
  WHERE requested = 1{{ "" if is_packed else " AND is_asked = 1" }}
)
{% if is_packed %}SELECT original.*, event_prob, time_left AS life_expectancy
FROM scored
{{ "ORDER BY passenger ASC" if q.is_sorted }}
{% else %}{% set on_rows, faults = {}, [] %}{% for name, formula in inputs.items() %}{% do on_rows.update({name: "(" ~ formula ~ ")"}) %}{% endfor %}{% do survsql.part_find_faults(q, faults, dict(q.own_names, **on_rows)) %}SELECT survsql_source.*,
{% for name in ("event_prob", "life_expectancy") %}  CASE WHEN {{ on_rows.died }} = 0 AND {{ on_rows.is_there ~ " = 1 AND " if "is_there" in inputs }}{{ survsql.part_has_none(q, faults) if q.drop == "TRUE" else "TRUE" }} THEN __{{ name }} END AS {{ name }}{{ "" if loop.last else "," }}
{% endfor %}FROM survsql_rows AS survsql_source
LEFT JOIN (
  SELECT DISTINCT {% for name in q.strata %}{{ name }} AS __{{ name }}, {% endfor %}t AS __t, event_prob AS __event_prob, time_left AS __life_expectancy
  FROM scored
) AS answers ON __t = {{ inputs.t }}
{% for column in q.by %}  AND NOT ({{ q.d.differs.format("__stratum_" ~ loop.index, column) }})
{% endfor %}{% endif %}{% endmacro %}

{% macro sql_restricted_mean(q) %}{% do survsql.part_begin(q) %}WITH {{ survsql.sql_counts(q) }}
{{ survsql.sql_means(q) }}
{{ survsql.part_mean_errors(q, "means", "mean", "upto") }}
{{ survsql.part_result(q, "estimates", [], {"tau": "upto"}) }}
{% endmacro %}

{% macro sql_risk_set(q) %}{% do survsql.part_begin(q) %}WITH {{ survsql.sql_counts(q) }}
{{ survsql.sql_risk_sets(q) }}
{{ survsql.part_shown(q, "risk_sets") }}
{{ survsql.part_result(q, "shown", ["t"]) }}
{% endmacro %}

{% macro sql_score_survival(q) %}{% do survsql.part_check_options(q) %}{% for option in ("tau", "cause") %}{% do survsql.part_python_only(q, survsql.part_has(q, q[option]), option) %}{% endfor %}{% do survsql.part_python_only(q, survsql.part_flag(q, q.intervals), "intervals") %}{% set read, source = "{0}" if q.at_run_time else q.d.to_number, q.source %}{% set t = "(" ~ read.format(source.time) ~ ")" if "time" in source else "0e0" %}{% set ahead = "(" ~ read.format(source.horizon) ~ ")" if "horizon" in source else survsql.part_number(q, q.horizon) %}{% set has_horizon = q.has_horizon if q.at_run_time else survsql.part_flag(q, "horizon" in source or q.horizon is not none) %}{% set is_there = survsql.part_status(q, source.active) if "active" in source else "1" %}{% set flaws, found = [], namespace(log_risk="", number="1") %}{% for role, value in (("time", t), ("horizon", ahead)) if role in source %}{% set flaw = "CASE WHEN " ~ value ~ " BETWEEN 0 AND " ~ survsql.part_number(q, 1e300) ~ " THEN 0 ELSE 1 END = 1" %}{% do flaws.append((survsql.part_both(q, has_horizon if role == "horizon" else "TRUE", flaw), q.described[role] ~ " is null, negative or not finite")) %}{% endfor %}{% for name in q.covariates %}{% set column, uses, effect = "survsql_source." ~ q.column_of[name], "checked.__uses_" ~ loop.index, "effect_" ~ loop.index %}{% set value = "CASE WHEN " ~ uses ~ " = 1 THEN " ~ (survsql.part_double(q, column) if q.d.name == "duckdb" else survsql.part_status(q, column)) ~ " ELSE 1 END" %}{% set found.log_risk = found.log_risk ~ effect ~ ".__coefficient * " ~ value ~ "\n      + " %}{% set found.number = found.number ~ " + " ~ effect ~ ".__offset" %}{% do flaws.append((uses ~ " < 3 AND (" ~ column ~ " IS NULL OR CASE WHEN ABS(" ~ value ~ ") < " ~ survsql.part_number(q, 1e300) ~ " THEN 0 ELSE 1 END = 1)",
  "The covariate " ~ name ~ " is null, NaN or infinite")) %}{% endfor %}{% if q.at_run_time %}{% set found.log_risk = "survsql_source.__sums.log_risk + " %}{% set found.number = "1 + survsql_source.__sums.shift" %}{% do flaws.append(("survsql_source.__sums.has_null", "A covariate is null, NaN or infinite")) %}{% do flaws.append(("'INTERVAL' IN (typeof(\"time\"), typeof(horizon)) AND coalesce(checked.__unit <> unit, false)",
  "An interval would be read in another unit than the model's. Give the model's unit as unit")) %}{% endif %}{% set faults = [("COALESCE(" ~ is_there ~ ", 2) NOT IN (0, 1)", q.described.active ~ " is null, or neither 0 nor 1")] if "active" in source else [] %}{% for condition, message in flaws %}{% do faults.append(((is_there ~ " = 1 AND " if "active" in source else "") ~ condition, message)) %}{% endfor %}{% set log_risk = "(" ~ found.log_risk ~ "-models.__centre) * models.__sign" %}{% set risk = "EXP(" ~ survsql.part_clipped(q, log_risk, 0 - q.farthest, q.farthest) ~ ")" %}{% set is_asked = "CASE WHEN checked.__is_sound = 1 AND " ~ (survsql.part_valid(q, faults) if faults else "1 = 1") ~ " THEN " ~ is_there ~ " END = 1" %}{% set is_known = "ends.__end IS NOT NULL AND " ~ log_risk ~ " IS NOT NULL" %}{% set now, until = ("survsql_source.__sums.now", "survsql_source.__sums.later") if q.at_run_time else (t, "(" ~ t ~ " + " ~ ahead ~ ")") %}{% set is_within = until ~ " <= " ~ survsql.part_within_tolerance(q, "ends.__end") ~ " OR models.__tail = 'flat'" %}{% set is_certain = "models.__tail = 'zero' OR (models.__n_centres = 0 AND here.__to_come > " ~ 0.8 * q.certain ~ ")" %}{% set steps %}CASE WHEN later.__so_far < here.__to_come THEN later.__so_far - here.__so_far ELSE here.__to_come - later.__to_come END{% endset %}{% set hazard %}CASE
      WHEN {{ is_within }} THEN 0
      WHEN {{ is_certain }} THEN {{ survsql.part_number(q, 1e150) }}
      {{ survsql.part_fitted_hazards(q, now, until, log_risk) }} END
      + CASE WHEN {{ is_within }} THEN {{ steps }} ELSE here.__to_come END{% endset %}WITH {{ q.prepared }}{{ survsql.sql_model(q) }}
{% if has_horizon != "FALSE" %}, {{ survsql.sql_normal(q) }}{% endif %}{% if q.at_run_time %}, lookups AS (
  SELECT __stratum AS __of_stratum, MAP(
    list(lower(__predictor) || substr(__term, length(__predictor) + 1)),
    list(struct_pack(kind := __kind, coefficient := __coefficient, shift := __offset))) AS __lookup
  FROM effects GROUP BY __stratum
),
looked_up AS (
  SELECT * EXCLUDE (__of_stratum, __lookup, __values),
    list_transform(list_filter(__values, lambda __x: __x.named <> '__all'), lambda __x: CASE WHEN __lookup[__x.named].kind = 'slope'
      THEN struct_pack(effect := __lookup[__x.named], named := __x.named, spelt := __x.spelt, amount := coalesce(__x.amount, 'NaN'::DOUBLE))
      ELSE struct_pack(effect := __lookup[concat(__x.named, '=' || __x.spelt)], named := __x.named, spelt := __x.spelt, amount := 1e0) END) AS __found
  FROM {{ survsql.part_with_values(q, survsql.part_with_values(q, q.table, '"by"', "__by_values"), "covariates", "__values") }} AS survsql_source
  LEFT JOIN lookups ON __of_stratum = {{ survsql.part_stratum_text(q, "survsql_source") }}
),
summed AS (
  SELECT * EXCLUDE (__found), struct_pack(
{% for name, term in (("log_risk", "__x.effect.coefficient * __x.amount"), ("shift", "__x.effect.shift")) %}    {{ name }} := list_reduce(list_transform(__found, lambda __x: {{ term }}), lambda __sum, __x: __sum + __x, 0e0),
{% endfor %}    now := {{ t }}, later := {{ t }} + {{ ahead }},
    has_null := len(list_filter(__found, lambda __x: NOT isfinite(__x.amount) OR (__x.spelt IS NULL AND NOT list_contains(__stratifying, __x.named)))) > 0) AS __sums
  FROM looked_up, (SELECT coalesce(list(DISTINCT lower(__predictor)), []) AS __stratifying FROM effects WHERE __kind = 'stratify')
)
{% endif %}SELECT survsql_source.*{{ " EXCLUDE (__by_values, __sums, __stratifying)" if q.at_run_time }},
  {{ survsql.part_double(q, "CASE WHEN " ~ is_asked ~ " THEN\n    CASE WHEN " ~ is_known ~ "\n    THEN " ~ risk ~ " END END") }} AS {{ survsql.part_name(q, "risk") }},
{% set chance %}CASE WHEN {{ is_asked }} THEN
    CASE WHEN {{ is_known }} AND here.__so_far + later.__so_far IS NOT NULL
      AND ({{ is_within }} OR {{ is_certain }} OR ends.__has_tail = 1)
    THEN 1 - EXP(-LEAST(GREATEST({{ hazard }}, 0)
      * CASE WHEN models.__sign = 1 THEN {{ risk }} ELSE 1 END, 700)) END END{% endset %}  {{ survsql.part_double(q, survsql.part_when(q, has_horizon, chance, "NULL")) }} AS {{ survsql.part_name(q, "event_prob") }},
  {{ survsql.part_double(q, "NULL") }} AS {{ survsql.part_name(q, "life_expectancy") }}
FROM {{ "summed" if q.at_run_time else q.table }} AS survsql_source
CROSS JOIN checked
LEFT JOIN models ON models.__stratum = {{ survsql.part_stratum_text(q, "survsql_source") if q.by else "checked.__no_stratum" }}
{% for name in q.covariates %}{% set column, effect = "survsql_source." ~ q.column_of[name], "effect_" ~ loop.index %}LEFT JOIN effects AS {{ effect }} ON {{ effect }}.__stratum = models.__stratum AND {{ effect }}.__predictor = {{ survsql.part_text(q, name) }}
  AND {{ effect }}.__term = CASE WHEN checked.__uses_{{ loop.index }} = 1 OR {{ column }} IS NULL THEN {{ survsql.part_text(q, name) }}
    ELSE {{ q.d.joined.format(survsql.part_text(q, name ~ "="), q.d.to_text.format(column)) }} END
{% endfor %}LEFT JOIN ends ON ends.__stratum = models.__stratum AND ends.__number = {{ survsql.part_whole(q, found.number) }}
{% for step, time in (("here", now), ("later", until)) if has_horizon != "FALSE" %}{% set reach = survsql.part_within_tolerance(q, time) %}LEFT JOIN cells AS {{ step }} ON {{ step }}.__stratum = ends.__stratum AND {{ step }}.__number = ends.__number
  AND {{ step }}.__cell = {{ survsql.part_cell(q, reach, "ends.__end", "ends.__n_steps") }}
  AND {{ step }}.__since <= {{ reach }} AND {{ step }}.__next > {{ reach }}
{% endfor %}{% for step, time in (("here", now), ("later", until)) if has_horizon != "FALSE" %}LEFT JOIN normal AS normal_{{ step }} ON normal_{{ step }}.__place = CASE WHEN models.__tail = 'lognormal'
  THEN {{ survsql.part_normal_cell(q, survsql.part_standardised(q, time, log_risk)) }} END
{% endfor %}{% endmacro %}

{% macro sql_survival_quantile(q) %}{% do survsql.part_begin(q) %}WITH {{ survsql.sql_counts(q) }}
{{ survsql.sql_product_limit(q) }}
{{ survsql.part_shown(q, "curves", ["curve AS survival", "log_variance"]) }},
{{ survsql.part_survival_errors(q, "shown") }},
for_each_prob AS (
  {{ survsql.part_repeated(q, "estimates", survsql.part_length(q, q.probs)) }}
),
levels AS (SELECT *, {{ survsql.part_element(q, q.probs, "nth + 1") }} AS prob FROM for_each_prob),
-- A quantile lies midway between reaching its level and falling below it (or the end of follow-up).
quantiles AS (
  SELECT {{ survsql.part_keys(q) }}prob,
    {{ survsql.part_crossing(q, "survival", "1 - prob") }} AS reached,
    {{ survsql.part_crossing(q, "conf_low", "1 - prob") }} AS reached_low,
    {{ survsql.part_crossing(q, "conf_high", "1 - prob") }} AS reached_high
  FROM levels
  GROUP BY {{ survsql.part_keys(q) }}prob
)
{{ survsql.part_result(q, "quantiles", ["prob"], {"time": "reached", "conf_low": "reached_low", "conf_high": "reached_high"}) }}
{% endmacro %}

{% macro sql_survival_summary(q) %}{% do survsql.part_begin(q) %}WITH {{ survsql.sql_counts(q) }}
{{ survsql.sql_product_limit(q) }}
-- Follow-up is the Kaplan-Meier curve with events and censorings swapped.
followed AS (
  SELECT *, curve AS survival,
    SUM(CASE WHEN n_censor = 0 THEN 0 ELSE LN(GREATEST(1 - n_censor / n_risk, 0.25e0)) END)
      {{ survsql.part_so_far(q) }} AS log_followed
  FROM curves
),
{{ survsql.part_survival_errors(q, "followed") }},
summaries AS (
  SELECT {{ survsql.part_keys(q) }}SUM(n_event + n_censor) AS n, SUM(n_event) AS all_events, SUM(n_censor) AS all_losses,
    SUM(t * (n_event + n_censor)){{ " - SUM(GREATEST(t, 0) * n_enter)" if q.late else "" }} AS time_at_risk,
    {{ survsql.part_crossing(q, "survival", "0.5e0") }} AS median,
    {{ survsql.part_crossing(q, "conf_low", "0.5e0") }} AS median_low,
    {{ survsql.part_crossing(q, "conf_high", "0.5e0") }} AS median_high,
    {{ survsql.part_crossing(q, "EXP(GREATEST(log_followed, -700))", "0.5e0") }} AS median_follow_up,
    MAX(t) AS max_time
  FROM estimates
{% if q.strata or q.carried %}  GROUP BY {{ survsql.part_keys(q).rstrip(", ") }}
{% endif %}),
rated AS (SELECT *, all_events / NULLIF(time_at_risk, 0) AS event_rate FROM summaries WHERE n > 0)
{{ survsql.part_result(q, "rated", [], {"n_event": "all_events", "n_censor": "all_losses"}) }}
{% endmacro %}


{% macro part_listed(q, names, into) %}{% filter trim %}{% for name in ([names] if names is string else names or ()) %}{% do into.append(survsql.part_name(q, name)) %}{% endfor %}{% endfilter %}{% endmacro %}

{% macro part_bind(q, columns) %}{% filter trim %}{% if q.time_zone and q.time_zone | string | upper not in q.utc_names %}{% do q.refuse(q.only_utc) %}{% endif %}{% for role, name in columns.items() if name is not none %}{% if role in ("by", "stratify", "keep", "track") %}{% do survsql.part_listed(q, name, q[role]) %}{% elif role == "covariates" and q.takes_model %}{% for each in ([name] if name is string else name) %}{% do survsql.part_bare(q, each, q.covariates) %}{% do q.column_of.update({q.covariates[-1]: survsql.part_name(q, each)}) %}{% endfor %}{% elif role in q.given_roles %}{% do q.given_roles.update({role: "TRUE"}) %}{% else %}{% do q.source.update({role: survsql.part_name(q, name)}) %}{% do q.described.update({role: q.called.get(role, role) ~ " (column " ~ name ~ ")"}) %}{% endif %}{% endfor %}{% do q.source.update(q.formulas) %}{% endfilter %}{% endmacro %}

{% macro part_query(q, body) %}{% filter trim %}{% set caution = " Not run on this engine: check it on a small table." if q.d.name in q.not_run else "" %}{% set text %}-- {{ q.name }} for {{ q.d.name }}, from survsql.{{ caution }}
{{ body }}
{{ q.d.settings }}
{% endset %}{{ survsql.part_finished(q, text) }}
{% endfilter %}{% endmacro %}

{% macro part_observed_from(q) %}{% filter trim %}{{ survsql.part_instant(q, q.source.observed_from) if "observed_from" in q.source else "(" ~ q.observed_from ~ ")" }}
{% endfilter %}{% endmacro %}

{% macro part_step(q, columns, needed=none) %}{% filter trim %}{% do survsql.part_bind(q, columns) %}{% do q.update(is_sorted=q.is_sorted and needed is none, shown=([q.source.whose] if "whose" in q.source else []) + q.keep) %}{% if needed is not none and "whose" not in q.source %}{% do q.shown.append("__start") %}{% do survsql.part_listed(q, needed, q.shown) %}{% endif %}{{ survsql["sql_" ~ q.name](q) }}
{% endfilter %}{% endmacro %}

{% macro part_estimator(q, columns) %}{% filter trim %}{% do survsql.part_bind(q, columns) %}{% do q.update(has_entry=survsql.part_flag(q, "entry" in q.source)) %}{{ survsql["sql_" ~ q.name](q) }}
{% endfilter %}{% endmacro %}

{% macro part_step_inputs(q) %}{% filter trim %}{% set inputs = [] %}{% for role, name in (("start", "__start"), ("timestamp", "__instant")) if role in q.source %}{% do inputs.append(survsql.part_instant(q, q.source[role]) ~ " AS " ~ name) %}{% endfor %}{% if q.is_late %}{% do inputs.append(survsql.part_observed_from(q) ~ " AS __observed_from") %}{% endif %}{% if "end" in q.source %}{% do inputs.append(survsql.part_ended(q, q.source.end) ~ " AS __end") %}{% endif %}{% if "whose" in q.source %}{% do inputs.append(q.source.whose ~ " AS __subject") %}{% endif %}{% for role in ("kind", "state") if role in q.source %}{% set column, given = q.source[role], {"start": q.starts, "end": q.ends} if role == "kind" else {"final": q.final} %}{% do inputs.append(survsql.part_if_possible(q, q.d.to_text.format(column), column, given) ~ " AS __" ~ role) %}{% if q.readings %}{% do inputs.append(column ~ " AS __label") %}{% endif %}{% endfor %}{% if q.name == "snapshot_spells" %}{% do inputs.append((survsql.part_status(q, q.source.event) if "event" in q.source else survsql.part_double(q, "NULL")) ~ " AS __failed") %}{% do inputs.append((q.d.to_number.format(q.source.age) if "age" in q.source else survsql.part_double(q, "NULL")) ~ " AS __age") %}{% endif %}{% for name, columns in (("__kept", q.keep), ("__values", q.track)) if "whose" in q.source and (columns or name == "__kept") %}{% set order = [] %}{% for column in columns %}{% do order.append(q.d.ascending.format(column)) %}{% endfor %}{% do inputs.append(("DENSE_RANK() " ~ survsql.part_over(q, [q.source.whose], order | join(", ")) if columns else "0") ~ " AS " ~ name) %}{% endfor %}__inputs AS (
  SELECT {% for column in q.shown + q.track if column != "__start" %}{{ column }}, {% endfor %}
    {{ inputs | join(",\n    ") }}
  FROM {{ q.table }} AS survsql_source
)
{% endfilter %}{% endmacro %}

{% macro part_is_listed(q, text, labels, loosely=false) %}{% filter trim %}{% set labels, texts = (labels or ()) | reject("none") | list, [] %}{% for each in labels %}{% do texts.append(each | string) %}{% endfor %}{{ "1 = 0" if not labels else survsql.part_is_like(q, text, texts) if loosely else survsql.part_is_among(q, text, "__label", labels) }}
{% endfilter %}{% endmacro %}

{% macro part_status(q, column) %}{% filter trim %}{% set text = "CAST(" ~ column ~ " AS " ~ q.d.text ~ ")" %}{% if q.at_run_time %}{{ column }}
{%- else %}CASE LOWER({{ text }}) WHEN 'true' THEN 1 WHEN 'false' THEN 0
      ELSE {{ survsql.part_double(q, text) if q.d.has_booleans else q.d.to_number.format(column) }} END
{%- endif %}{% endfilter %}{% endmacro %}

{% macro part_read_inputs(q, inputs) %}{% filter trim %}{% set source, values = q.source, q.event_values %}{% set read = "{0}" if q.at_run_time else q.d.to_number %}{% if q.tolerance %}{% set tests = [] %}{% for role in q.time_roles if role in source and q.d.is_single and not q.at_run_time %}{% do tests.append(q.d.is_single.format(source[role])) %}{% endfor %}{% set is_single = tests | join(" OR ") if tests and q.tolerance < q.single_precision else "FALSE" %}{% do inputs.update(share=survsql.part_double(q, survsql.part_when(q, is_single, survsql.part_number(q, q.single_precision), survsql.part_number(q, q.tolerance)))) %}{% endif %}{% for role, name in q.numbers.items() if role in source %}{% do inputs.update({name: read.format(source[role])}) %}{% endfor %}{% do inputs.update(w=read.format(source.weight) if "weight" in source else survsql.part_double(q, 1)) %}{% if q.has_dates %}{% do inputs.update(started=source.start if q.at_run_time else survsql.part_instant(q, source.start)) %}{% do inputs.update(ended="CASE WHEN " ~ inputs.started ~ " <= (" ~ q.as_of ~ ") THEN " ~ (source.end if q.at_run_time else survsql.part_ended(q, source.end)) ~ " END") %}{% elif q.label_role %}{% set column = source[q.label_role] %}{% set text = survsql.part_if_possible(q, q.d.to_text.format(column), column, {"censored": q.censored} if q.has_causes and not q.at_run_time else {}) %}{% do inputs.update(label_value=column, label=text if q.at_run_time else "NULLIF(NULLIF(" ~ text ~ ", 'NaN'), 'nan')") %}{% endif %}{% if "active" in source %}{% do inputs.update(is_there=survsql.part_status(q, source.active)) %}{% endif %}{% if "event" in source and values and values[0] is string %}{% set text = q.d.to_text.format(source.event) %}{% do inputs.update(died="CASE WHEN " ~ survsql.part_is_among(q, text, source.event, values) ~ " THEN 1 WHEN " ~ survsql.part_is_like(q, text, values)
  ~ " THEN " ~ q.misspelt ~ "\n      WHEN " ~ text ~ " IS NOT NULL THEN 0 END") %}{% do inputs.update(died=survsql.part_if_possible(q, inputs.died, source.event, {"event_value": values})) %}{% elif "event" in source and values %}{% set known, numbers = q.d.without_nan.format(survsql.part_status(q, source.event)), [] %}{% for value in values %}{% do numbers.append(survsql.part_number(q, value)) %}{% endfor %}{% do inputs.update(died="CASE WHEN " ~ known ~ " IN (" ~ numbers | join(", ") ~ ") THEN 1\n      WHEN " ~ known ~ " IS NOT NULL THEN 0 END") %}{% elif q.has_flag %}{% do inputs.update(died=survsql.part_status(q, source.event) if "event" in source else "1") %}{% endif %}{% endfilter %}{% endmacro %}

{% macro part_input(q, inputs, table=none) %}{% filter trim %}{% set columns = [] %}{% for column in q.by + q.stratify %}{% do columns.append(column ~ " AS stratum_" ~ loop.index) %}{% endfor %}{% for name, formula in inputs.items() %}{% do columns.append(formula ~ " AS " ~ name) %}{% endfor %}{{ q.prepared }}
survsql_input AS (
  SELECT
    {{ columns | join(",\n    ") }}
  FROM {{ table or q.table }} AS survsql_source
)
{% endfilter %}{% endmacro %}

{% macro part_begin(q) %}{% filter trim %}{% do survsql.part_check_options(q) %}{% set strata = [] %}{% for _ in q.by + q.stratify %}{% do strata.append("stratum_" ~ loop.index) %}{% endfor %}{% do q.update(
  strata=strata, by_strata=strata[:q.by | length], carried=["share"] if q.tolerance else [], order_keys=["t"],
  late="entry" in q.source, requested=q.at, counts="counts", own=false, passengers=false,
) %}{% endfilter %}{% endmacro %}

{% macro part_breaks_passed(q, time, breaks, inclusive) %}{% filter trim %}{% set reach = "LEAST(" ~ time ~ " * (" ~ ("share + " if q.tolerance else "") ~ q.division_error ~ "), 0.75e0)" %}{% set widths = "(" ~ time ~ (" + " if inclusive else " - ") ~ reach ~ ") / " ~ survsql.part_number(q, q.width) %}{% set by_width = "LEAST(" ~ ("FLOOR(" ~ widths ~ ") + 1" if inclusive else "CEIL(" ~ widths ~ ")") ~ ", 1e9)" %}{% if q.at_run_time %}{% set passed = time ~ " >= " ~ survsql.part_earliest(q, "__edge") if inclusive else time ~ " > " ~ survsql.part_latest(q, "__edge") %}{{ survsql.part_when(q, survsql.part_has(q, q.width), by_width, "len(list_filter(" ~ breaks ~ ", lambda __edge: " ~ passed ~ "))") }}
{%- else %}{{ by_width if q.width else survsql.part_bisect(q, time, breaks, inclusive, 0, breaks | length) }}{% endif %}{% endfilter %}{% endmacro %}

{% macro part_bisect(q, time, breaks, inclusive, low, high) %}{% filter trim %}{% set middle = (low + high) // 2 %}{% if low == high %}{{ low }}
{%- else %}CASE WHEN {{ time }} {{ "< " ~ survsql.part_earliest(q, breaks[middle]) if inclusive else "<= " ~ survsql.part_latest(q, breaks[middle]) }}
      THEN {{ survsql.part_bisect(q, time, breaks, inclusive, low, middle) }} ELSE {{ survsql.part_bisect(q, time, breaks, inclusive, middle + 1, high) }} END
{%- endif %}{% endfilter %}{% endmacro %}


{% macro part_refuse_if(q, condition, message) %}{% filter trim %}{% if condition == "TRUE" %}{% do q.refuse(message) %}{% elif condition != "FALSE" %}{% do q.refusals.append((condition, message)) %}{% endif %}{% endfilter %}{% endmacro %}

{% macro part_python_only(q, condition, option) %}{% filter trim %}{% do survsql.part_refuse_if(q, condition, option ~ " has no plain SQL form. Use survsql." ~ q.name ~ " in Python, which counts in the database.") %}{% endfilter %}{% endmacro %}

{% macro part_outside(q, option, low, high, with_low, with_high) %}{% filter trim %}{% set values = [option] if option is number else option or () %}{% if option is string %}len(list_filter({{ option }}, lambda __x: NOT COALESCE(
  __x {{ ">=" if with_low else ">" }} {{ low }} AND __x {{ "<=" if with_high else "<" }} {{ high }}, FALSE))) > 0
{%- else %}{% set within = values | select("ge" if with_low else "gt", low) | select("le" if with_high else "lt", high) | list %}{{ survsql.part_flag(q, within | length < values | length) }}
{%- endif %}{% endfilter %}{% endmacro %}

{% macro part_check_options(q) %}{% filter trim %}{% for option, values in q.choices.items() if q[option] is not none %}{% do survsql.part_refuse_if(q, survsql.part_unless(q, survsql.part_among(q, q[option], values)), option ~ " must be one of " ~ values | join(", ") ~ ".") %}{% endfor %}{% for option, (low, high, with_low, with_high, phrase) in q.ranges.items() if q[option] is not none %}{% set is_one = q.at_run_time and option not in ("at", "probs", "breaks") %}{% set values = "list_filter([" ~ q[option] ~ "], lambda __x: __x IS NOT NULL)" if is_one else q[option] %}{% do survsql.part_refuse_if(q, survsql.part_outside(q, values, low, high, with_low, with_high), option ~ " must be " ~ phrase ~ ".") %}{% endfor %}{% if q.breaks is not none %}{% set is_wrong = "len({0}) < 2 OR ({0})[1] < 0 OR {0} <> list_sort(list_distinct({0}), 'ASC')".format(q.breaks) if q.at_run_time
  else survsql.part_flag(q, q.breaks | length < 2 or q.breaks[0] < 0 or q.breaks | list != q.breaks | unique | sort) %}{% do survsql.part_refuse_if(q, is_wrong, "breaks must be at least two numbers that increase, from 0 or more.") %}{% endif %}{% do survsql.part_python_only(q, survsql.part_among(q, q.weight_kind, ["sampling"]), 'weight_kind="sampling"') %}{% for role in ("subject", "cluster") %}{% do survsql.part_python_only(q, q.given_roles[role], role) %}{% endfor %}{% do survsql.part_python_only(q, survsql.part_among(q, q.variance_method, ["robust"]), "variance_method='robust'") %}{% for tail in q.fitted_tails %}{% do survsql.part_python_only(q, survsql.part_among(q, q.tail, [tail]), "tail='" ~ tail ~ "'") %}{% endfor %}{% do survsql.part_python_only(q, survsql.part_has(q, q.tail_from), "tail_from") %}{% do survsql.part_python_only(q, q.given_roles.covariates, "covariates") %}{% for option in ("discount", "penalty") %}{% do survsql.part_python_only(q, survsql.part_is_not_zero(q, q[option]), option) %}{% endfor %}{% endfilter %}{% endmacro %}

{% macro part_is_not_zero(q, option) %}{{ option ~ " <> 0" if option is string else survsql.part_flag(q, option) }}{% endmacro %}

{% macro part_passes(q, faults, named=()) %}{% filter trim %}{% set complaints %}CASE
{% for condition, message in faults %}{% set text = survsql.part_text(q, "survsql: " ~ message ~ (". The subject is" if message in named else "")) %}      WHEN {{ condition }} THEN {{ q.d.complaint.format(q.d.joined.format(text, q.d.joined.format("' '", q.d.to_text.format("__subject"))) if message in named else text) }}
{% endfor %}    END{% endset %}{{ q.d.refusal.format(complaints) }} = 0
{% endfilter %}{% endmacro %}

{% macro part_has_none(q, faults) %}{% filter trim %}CASE{% for condition, _ in faults %} WHEN {{ condition }} THEN 0{% endfor %} ELSE 1 END = 1
{% endfilter %}{% endmacro %}

{% macro part_valid(q, faults) %}{{ survsql.part_when(q, q.drop, survsql.part_has_none(q, faults), survsql.part_passes(q, faults)) }}{% endmacro %}

{% macro part_find_faults(q, faults, inputs) %}{% filter trim %}{% set has_nan = q.d.without_nan != "{0}" or q.d.infinity != "NULL" %}{% for role, needs, exact, tolerant, fault in q.rules if role in q.source %}{% set applies = {
  "float": survsql.part_flag(q, has_nan),
  "event_value": survsql.part_flag(q, q.event_values and q.event_values[0] is string),
  "censored": "NOT __survsql_has_null(censored)" if q.censored is string else survsql.part_flag(q, q.censored and none not in q.censored),
  "breaks": "(" ~ q.breaks ~ ")[1] > 0" if q.breaks is string else survsql.part_flag(q, q.breaks and q.breaks[0] > 0),
}.get(needs, "TRUE") %}{% if applies != "FALSE" %}{% set first = none if needs != "breaks" else survsql.part_element(q, q.breaks, 1) if q.at_run_time else q.breaks[0] %}{% set reaches = survsql.part_when(q, survsql.part_among(q, q.closed, ["right"]), "t > " ~ survsql.part_latest(q, first), "t >= " ~ survsql.part_earliest(q, first)) %}{% set broken = (tolerant if q.tolerance else exact).format(reaches_first_break=reaches, **inputs) %}{% set or_text = ", or no number" if fault == "is null" and not q.d.has_booleans and role in q.numeric_roles else "" %}{% do faults.append((survsql.part_both(q, applies, broken), q.described[role] ~ " " ~ fault ~ or_text ~ q.ways_out.get(role ~ " " ~ fault, ""))) %}{% endif %}{% endfor %}{% endfilter %}{% endmacro %}


{% macro part_clipped(q, value, low, high) %}LEAST(GREATEST({{ value }}, {{ low }}), {{ high }}){% endmacro %}

{% macro part_log_of_one_plus(q, x) %}{% filter trim %}CASE WHEN {{ x }} < 1e-5 THEN 2 * {{ x }} / (2 + {{ x }}) ELSE LN(1 + {{ x }}) END
{% endfilter %}{% endmacro %}

{% macro part_standardised(q, time, log_risk="0") %}{% filter trim %}({{ log_risk }} + LN(GREATEST({{ time }}, {{ survsql.part_number(q, 1e-300) }})) - LN(ends.__scale)) * ends.__shape
{% endfilter %}{% endmacro %}

{% macro part_normal_cell(q, z) %}{{ survsql.part_whole(q, "FLOOR(ATAN(GREATEST(" ~ z ~ ", -8) / 8) * 2048)") }}{% endmacro %}

{% macro part_normal_hazard(q, z, row) %}{% filter trim %}(POWER(GREATEST({{ z }}, -8) - {{ row }}.__vertex, 2) * {{ row }}.__bend + {{ row }}.__least)
{% endfilter %}{% endmacro %}

{% macro part_log_gamma_rise(q, x, n) %}{% filter trim %}{% set y, rest = "(" ~ x ~ " + 4)", "1 / (12 * {0} + 2 / (5 * {0} + 53 / (42 * {0} + 1170 / (53 * {0} + 22999 / (429 * {0})))))" %}({{ survsql.part_log_of_one_plus(q, n ~ " / " ~ y) }} * ({{ x }} + 3.5e0) + {{ n }} * LN({{ y }} + {{ n }})
        + {{ rest.format("(" ~ x ~ " + 4 + " ~ n ~ ")") }}
        - {{ rest.format(y) }}
        - LN({% for k in range(4) %}(1 + {{ n }} / ({{ x }} + {{ k }})){{ "" if loop.last else " * " }}{% endfor %}))
{% endfilter %}{% endmacro %}

{% macro part_fitted_hazards(q, now, until, log_risk) %}{% filter trim %}{% set start, z = "GREATEST(" ~ now ~ ", ends.__end)", survsql.part_standardised(q, until, log_risk) %}{% set k = "EXP(GREATEST(LN(GREATEST(" ~ now ~ " / " ~ until ~ ", " ~ survsql.part_number(q, 1e-300) ~ ")) * ends.__shape, -300)) * SIGN(" ~ now ~ ")" %}{% set log_survival = "LN(EXP(-EXP(" ~ survsql.part_clipped(q, "{0}", -700, 6) ~ ")) * ends.__uncured + (1 - ends.__uncured))" %}{% set periods = "ends.__scale + FLOOR({0} / (1 - models.__share))" %}WHEN models.__tail = 'lomax' THEN {{ survsql.part_log_of_one_plus(q, "(" ~ until ~ " - " ~ start ~ ") / (ends.__scale + " ~ start ~ ")") }} * ends.__shape
      WHEN models.__tail = 'cure' THEN {{ log_survival.format(survsql.part_standardised(q, start)) }} * SIGN({{ start }})
        - {{ log_survival.format(survsql.part_standardised(q, until)) }}
      WHEN models.__sign = 1 THEN POWER({{ until }} / ends.__scale, ends.__shape) - POWER({{ start }} / ends.__scale, ends.__shape)
      WHEN models.__tail = 'beta-geometric' THEN {{ survsql.part_log_gamma_rise(q, periods.format(until), "ends.__shape") }}
        - {{ survsql.part_log_gamma_rise(q, periods.format(now), "ends.__shape") }}
      WHEN models.__tail = 'lognormal' THEN {{ survsql.part_normal_hazard(q, z, "normal_later") }}
        - {{ survsql.part_normal_hazard(q, survsql.part_standardised(q, now, log_risk), "normal_here") }} * SIGN({{ now }})
      WHEN models.__tail = 'loglogistic' THEN -LN((1 - {{ k }}) / (EXP({{ survsql.part_clipped(q, z, -300, 300) }}) + 1)
        + {{ k }})
      ELSE EXP({{ survsql.part_clipped(q, z, -300, 300) }}) * (1 - {{ k }})
{% endfilter %}{% endmacro %}


{% macro part_exp(q, power) %}CASE WHEN {{ power }} < -700 THEN 0 ELSE EXP({{ power }}) END{% endmacro %}
{% macro part_square(q, value) %}CASE WHEN {{ value }} < {{ survsql.part_number(q, 1e-150) }} THEN 0 ELSE {{ value }} * {{ value }} END{% endmacro %}

{% macro part_net(q, difference, scale) %}{% filter trim %}CASE WHEN {{ difference }} > {{ q.residue }} * ({{ scale }}) THEN {{ difference }} ELSE 0 END
{% endfilter %}{% endmacro %}

{% macro part_tie_correction(q) %}{% filter trim %}CASE WHEN n_event > 1 THEN (GREATEST(n_risk, 2) - n_event) / GREATEST(n_risk - 1, 1) ELSE 1 END
{% endfilter %}{% endmacro %}

{% macro part_both_tails(q, z) %}{% filter trim %}{% set e, pi, terms = 2.718281828459045, 3.141592653589793, [] %}{% for k in range(12) %}{% set node = (k + 0.5) ** 2 / 4 %}{% do terms.append(e ** -node / (node + z * z / 2) if z is number
  else survsql.part_number(q, e ** -node) ~ " / (" ~ survsql.part_number(q, node) ~ " + " ~ z ~ " * " ~ z ~ " / 2)") %}{% endfor %}{% set front, pole = 1 / (pi * 2 ** 0.5), 4 * pi / 2 ** 0.5 %}{% if z is number %}{{ front * z * e ** (0 - z * z / 2) * (terms | sum) + (2 / (1 + e ** (pole * z)) if z < 8 else 0) }}
{%- else %}CASE WHEN {{ z }} < 8 THEN 2 / (1 + EXP({{ pole }}e0 * {{ z }})) ELSE 0 END
      + {{ front }}e0 * {{ z }} * {{ survsql.part_exp(q, "-" ~ z ~ " * " ~ z ~ " / 2") }} * (
        {{ terms | join("\n        + ") }})
{%- endif %}{% endfilter %}{% endmacro %}

{% macro part_critical(q) %}{% filter trim %}{% if q.at_run_time %}list_reduce(list_transform(range(52), lambda __step: pow(0.5, __step - 2)), lambda __z, __step:
  __z + __step * sign({{ survsql.part_both_tails(q, "__z") }} - (1 - {{ q.conf_level }})), 8e0)
{%- else %}{% set found = namespace(z=8.0) %}{% for step in range(52) %}{% set found.z = found.z + 0.5 ** (step - 2) * (1 if survsql.part_both_tails(q, found.z) | float > 1 - q.conf_level else -1) %}{% endfor %}{{ survsql.part_number(q, found.z | round(13)) }}
{%- endif %}{% endfilter %}{% endmacro %}

{% macro part_survival_errors(q, source) %}{% filter trim %}{% set turn = "EXP(LEAST(-spread / LN(survival), 600))" %}{% set odds, arc = "LN((1 - survival) / survival)", "spread * SQRT(survival / (1 - survival)) / 2" %}spreads AS (
  SELECT *,
    CASE WHEN survival > 0 THEN survival * SQRT(log_variance) END AS std_error,
    CASE WHEN survival > 0 THEN {{ survsql.part_critical(q) }} * SQRT(log_variance) END AS spread
  FROM {{ source }}
),
estimates AS (
  SELECT *,
    {{ survsql.part_square(q, "std_error") }} AS variance,
    CASE WHEN survival = 1 THEN 1 WHEN survival > 0 THEN
      {{ survsql.part_pick(q, q.conf_type, {
        "plain": "GREATEST(survival * (1 - spread), 0)",
        "log": survsql.part_exp(q, "LN(survival) - spread"),
        "log-log": survsql.part_exp(q, "LN(survival) * " ~ turn),
        "logit": "1 / (1 + EXP(GREATEST(LEAST(" ~ odds ~ " + spread / (1 - survival), 700), -700)))",
        "arcsin": "POWER(SIN(GREATEST(ASIN(SQRT(survival)) - " ~ arc ~ ", 0)), 2)",
      }) }}
    END AS conf_low,
    CASE WHEN survival = 1 THEN 1 WHEN survival > 0 THEN
      {{ survsql.part_pick(q, q.conf_type, {
        "plain": "LEAST(survival * (1 + spread), 1)",
        "log": "EXP(LEAST(LN(survival) + spread, 0))",
        "log-log": survsql.part_exp(q, "LN(survival) / " ~ turn),
        "logit": "1 / (1 + " ~ survsql.part_exp(q, odds ~ " - spread / (1 - survival)") ~ ")",
        "arcsin": "POWER(SIN(LEAST(ASIN(SQRT(survival)) + " ~ arc ~ ", ACOS(0))), 2)",
      }) }}
    END AS conf_high
  FROM spreads
)
{% endfilter %}{% endmacro %}

{% macro part_normal_errors(q, source, value) %}{% filter trim %}{% set z = survsql.part_critical(q) %}estimates AS (
  SELECT *,
    SQRT(variance) AS std_error,
    CASE WHEN variance >= 0 THEN GREATEST({{ value }} - {{ z }} * SQRT(variance), 0) END AS conf_low,
    {{ value }} + {{ z }} * SQRT(variance) AS conf_high
  FROM {{ source }}
)
{% endfilter %}{% endmacro %}

{% macro part_mean_errors(q, source, value, longest, is_scarce="FALSE", hoped=none) %}{% filter trim %}{% set is_flat = "SQRT(variance) <= " ~ survsql.part_number(q, q.no_spread) ~ " * " ~ value %}{% set normal_high = value ~ " + z * std_error" %}{% set flat_high = value ~ " + (longest - " ~ value ~ ") / (n_dead + 1) * (1 + z * SQRT(n_dead / (n_dead + 1)))" %}spreads AS (
  SELECT *, SQRT(variance) AS std_error, {{ survsql.part_double(q, survsql.part_critical(q)) }} AS z, {{ longest }} AS longest,
    CASE WHEN {{ is_flat }} THEN 1 ELSE 0 END AS is_flat
  FROM {{ source }}
),
estimates AS (
  SELECT *,
    CASE WHEN variance >= 0 THEN GREATEST(CASE WHEN is_flat = 1{{ "" if is_scarce == "FALSE" else " OR " ~ is_scarce }}
      THEN (n_start * {{ value }} - z * SQRT(n_start * n_start * variance + {{ survsql.part_square(q, value) }} * n_start / (n_start + 1))) / (n_start + 1)
      ELSE {{ value }} - z * std_error END, 0) END AS conf_low,
    CASE WHEN variance >= 0 THEN LEAST(GREATEST({{ normal_high }}, CASE
{% if is_scarce != "FALSE" %}      WHEN {{ is_scarce }} THEN {{ hoped }}
{% endif %}      WHEN is_flat = 1 THEN {{ flat_high }} ELSE 0 END), longest) END AS conf_high
  FROM spreads
)
{% endfilter %}{% endmacro %}

{% macro part_crossing(q, curve, level) %}{% filter trim %}(MIN(CASE WHEN {{ curve }} <= {{ level }} + {{ q.level_tolerance }} THEN t END)
      + COALESCE(MIN(CASE WHEN {{ curve }} < {{ level }} - {{ q.level_tolerance }} THEN t END), MAX(t))) / 2
{% endfilter %}{% endmacro %}


{% macro part_stratum_text(q, table) %}{% filter trim %}{% set key = namespace(text="''") %}{% for column in q.by %}{% set value = q.d.to_text.format(table ~ "." ~ column) %}{% set spelt = q.d.joined.format(q.d.joined.format("CAST(LENGTH(" ~ value ~ ") AS " ~ q.d.text ~ ")", "':'"), value) %}{% set own = "CASE WHEN " ~ table ~ "." ~ column ~ " IS NULL THEN '-' ELSE " ~ spelt ~ " END" %}{% set key.text = own if loop.first else q.d.joined.format(key.text, own) %}{% endfor %}{{ "CAST(list_sort(" ~ table ~ ".__by_values) AS VARCHAR)" if q.at_run_time else q.d.to_text.format(key.text) }}
{% endfilter %}{% endmacro %}

{% macro part_with_values(q, table, names, listed) %}{% filter trim %}{% set columns = "COLUMNS(__survsql_names(" ~ names ~ ") || ['__all'])" %}(SELECT COLUMNS(lambda __name: NOT starts_with(__name, '__x_')), list_value(*COLUMNS('^__x_')) AS {{ listed }}
  FROM (SELECT *, struct_pack(named := lower(alias({{ columns }})), spelt := CAST({{ columns }} AS VARCHAR), amount := TRY_CAST({{ columns }} AS DOUBLE)) AS "__x_\0" FROM {{ table }}))
{% endfilter %}{% endmacro %}

{% macro part_cell(q, time, last, count) %}{% filter trim %}{{ survsql.part_whole(q, "FLOOR(LEAST(GREATEST(" ~ time ~ ", 0), " ~ last ~ ") / (" ~ last ~ " + 1e-9) * " ~ count ~ ")") }}
{% endfilter %}{% endmacro %}

{% macro part_within_tolerance(q, time) %}LEAST({{ time }} / (1 - models.__share), {{ time }} + 0.75e0){% endmacro %}

{% macro part_without_digits(q, text) %}{% filter trim %}{{ "REPLACE(" * 11 }}{{ text }}{% for digit in "0123456789-" %}, '{{ digit }}', ''){% endfor %}{% endfilter %}{% endmacro %}

{% macro part_value_of(q, part, column="figure") %}MAX(CASE WHEN kind = '{{ part }}' THEN {{ column }} END){% endmacro %}
{% macro part_count_of(q, condition) %}SUM(CASE WHEN {{ condition }} THEN 1 ELSE 0 END){% endmacro %}


{% macro part_keys(q, strata=none) %}{% for name in (q.strata if strata is none else strata) + q.carried %}{{ name }}, {% endfor %}{% endmacro %}

{% macro part_over(q, strata, order=none, frame=none) %}{% filter trim %}{% set parts = ["PARTITION BY " ~ strata | join(", ")] if strata else [] %}{% if order %}{% do parts.append("ORDER BY " ~ order) %}{% endif %}{% if frame %}{% do parts.append("ROWS " ~ frame) %}{% endif %}OVER ({{ parts | join(" ") }})
{% endfilter %}{% endmacro %}

{% macro part_by_key(q, direction) %}{{ q.order_keys | join(" " ~ direction ~ ", ") }} {{ direction }}{% endmacro %}
{% macro part_all(q, within=()) %}{{ survsql.part_over(q, q.strata + within | list) }}{% endmacro %}
{% macro part_in_order(q) %}{{ survsql.part_over(q, q.strata, survsql.part_by_key(q, "ASC")) }}{% endmacro %}
{% macro part_so_far(q, within=()) %}{{ survsql.part_over(q, q.strata + within | list, survsql.part_by_key(q, "ASC"), "UNBOUNDED PRECEDING") }}{% endmacro %}
{% macro part_onward(q, within=()) %}{{ survsql.part_over(q, q.strata + within | list, survsql.part_by_key(q, "DESC"), "UNBOUNDED PRECEDING") }}{% endmacro %}
{% macro part_earlier(q) %}{{ survsql.part_over(q, q.strata, survsql.part_by_key(q, "ASC"), "BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING") }}{% endmacro %}
{% macro part_later(q, within=()) %}{{ survsql.part_over(q, q.strata + within | list, survsql.part_by_key(q, "DESC"), "BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING") }}{% endmacro %}

{% macro part_repeated(q, source, times, number="nth") %}{% filter trim %}{% set times = times if times is number else survsql.part_whole(q, times) %}  SELECT {{ source }}.*, {{ q.d.nth.format(times) }} AS {{ number }}
  FROM {{ source }}{{ q.d.nth_join.format(times) }}
{% endfilter %}{% endmacro %}

{% macro part_expanded(q, times, is_first, more, way_out) %}{% filter trim %}{% set added = "CASE WHEN " ~ is_first ~ " THEN " ~ more ~ " ELSE 0 END" %}{% if q.at_run_time %}{% set message = "The result would have over " ~ "{:,}".format(q.max_rows) ~ " rows. " ~ way_out %}  WITH sized AS (
    SELECT * FROM numbered QUALIFY {{ survsql.part_passes(q, [("SUM(" ~ added ~ ") OVER () > " ~ q.max_rows, message)]) }}
  )
{% endif %}  {{ survsql.part_repeated(q, "sized" if q.at_run_time else "numbered", times ~ " + " ~ added) }}
{% endfilter %}{% endmacro %}

{% macro part_flows(q, entered, waiting) %}{% filter trim %}SUM(n_event + n_censor) {{ survsql.part_so_far(q) }} AS gone,
    COALESCE(SUM(n_enter) {{ entered }}, 0) AS entered,
    COALESCE(SUM(n_event + n_censor) {{ survsql.part_later(q) }}, 0) AS to_exit,
    COALESCE(SUM(n_enter) {{ waiting }}, 0) AS to_enter,
    COALESCE(SUM(rows_in) {{ entered }}, 0) - SUM(rows_out) {{ survsql.part_so_far(q) }} AS rows_through
{% endfilter %}{% endmacro %}

{% macro part_n_through(q) %}{% filter trim %}CASE WHEN rows_through <= 0 THEN 0 WHEN gone < to_enter THEN GREATEST(entered - gone, 0)
      ELSE GREATEST(to_exit - to_enter, 0) END
{% endfilter %}{% endmacro %}

{% macro part_shown(q, source, columns=(), events="n_event") %}{% filter trim %}{% set has_at = survsql.part_has(q, q.at) %}{% set is_exit = survsql.part_both(q, "n_event + n_censor > 0", survsql.part_when(q, survsql.part_has(q, q.given), "t > " ~ survsql.part_latest(q, q.given), "TRUE")) %}shown AS (
  SELECT {{ survsql.part_keys(q) }}t, n_risk,
    {{ survsql.part_when(q, has_at, "events_so_far - COALESCE(LAG(events_so_far) " ~ survsql.part_in_order(q) ~ ", 0)", events) }} AS n_event,
    {{ survsql.part_when(q, has_at, "losses_so_far - COALESCE(LAG(losses_so_far) " ~ survsql.part_in_order(q) ~ ", 0)", "n_censor") }} AS n_censor
{%- for column in columns %},
    {{ column }}
{%- endfor %}
  FROM {{ source }}
  WHERE {{ survsql.part_when(q, has_at, "requested = 1", is_exit) }}
)
{% endfilter %}{% endmacro %}

{% macro part_result(q, source, order=(), names={}) %}{% filter trim %}{% set columns, sorted = [], [] %}{% for place in range(q.by | length) %}{% do columns.append("unnest(stratum_1)" if q.at_run_time else "stratum_" ~ (place + 1) ~ " AS " ~ q.by[place]) %}{% do sorted.append(q.d.ascending.format(source ~ ".stratum_" ~ (place + 1))) %}{% endfor %}{% for name, is_number in q.output %}{% set column = names.get(name, "t" if name == "time" else name) %}{% do columns.append(column if column == name and not is_number else (survsql.part_double(q, column) if is_number else column) ~ " AS " ~ survsql.part_name(q, name)) %}{% endfor %}{% for column in order %}{% do sorted.append(source ~ "." ~ column ~ " ASC") %}{% endfor %}SELECT
  {{ columns | join(",\n  ") }}
FROM {{ source }}
{% if sorted and q.is_sorted %}ORDER BY {{ sorted | join(", ") }}
{% endif %}{% endfilter %}{% endmacro %}


{% macro part_hidden(q, value, swaps=(), form="{0}") %}{% filter trim %}{% if "\x01" in value or "\x02" in value %}{% do q.refuse("A name or value holds a control character. Rename it.") %}{% endif %}{% set found = namespace(text=value) %}{% for old, new in swaps %}{% set found.text = found.text.replace(old, new) %}{% endfor %}{{ form.format(found.text.replace("\n", "\x01").replace("(", "\x02")) }}
{% endfilter %}{% endmacro %}

{% macro part_finished(q, query) %}{% filter trim %}{% set found = namespace(text=query) %}{% for old, new in q.d.functions %}{% set found.text = found.text.replace(old, new) %}{% endfor %}{% set lines = [] %}{% for line in found.text.split("\n") if line.strip() %}{% do lines.append(line.rstrip()) %}{% endfor %}{{ (lines | join("\n")).replace("\x01", "\n").replace("\x02", "(") }}
{% endfilter %}{% endmacro %}

{% macro part_bare(q, value, into) %}{% filter trim %}{% set is_quoted = q.d.folds_names and value | length > 2 and value[0] == '"' and value[-1] == '"' %}{% do into.append(value[1:-1].replace('""', '"') if is_quoted else value) %}{% endfilter %}{% endmacro %}

{% macro part_name(q, value) %}{% filter trim %}{% if value is not string or not value %}{% do q.refuse("Plain SQL takes the names of tables and columns, not " ~ value ~ ".") %}{% endif %}{% if q.d.name == "spark" and "${" in value %}{% do q.refuse("Spark would substitute a variable into " ~ value ~ ". Rename it.") %}{% endif %}{% set exact = [] %}{% do survsql.part_bare(q, value, exact) %}{% set is_ordinary = q.d.folds_names and not value.strip("abcdefghijklmnopqrstuvwxyz_0123456789$") and value[0] not in "0123456789$" %}{{ survsql.part_hidden(q, value.upper() if is_ordinary else exact[0], q.d.name_escapes, q.d.quote_mark ~ "{0}" ~ q.d.quote_mark) }}
{% endfilter %}{% endmacro %}

{% macro part_text(q, value) %}{% filter trim %}{{ survsql.part_hidden(q, value, q.d.escapes, q.d.with_backslash if "\\" in value else "'{0}'") }}
{% endfilter %}{% endmacro %}

{% macro part_number(q, value) %}{% filter trim %}{% if value is none %}{{ "NULL" }}
{% elif value is string %}{{ value }}
{% elif value > 1e308 %}{{ q.d.infinity }}
{% else %}{% set digits = value | float | string %}{{ q.d.literal.format(digits if "e" in digits else (digits[:-2] if digits.endswith(".0") else digits) ~ "e0") }}
{% endif %}{% endfilter %}{% endmacro %}

{% macro part_double(q, value) %}CAST({{ value }} AS {{ q.d.double }}){% endmacro %}
{% macro part_whole(q, value) %}CAST({{ value }} AS {{ q.d.int64 }}){% endmacro %}

{% macro part_flag(q, value) %}{{ value if value is string else "TRUE" if value else "FALSE" }}{% endmacro %}

{% macro part_has(q, option) %}{% filter trim %}{{ "FALSE" if option is none else option ~ " IS NOT NULL" if q.at_run_time else "TRUE" }}
{% endfilter %}{% endmacro %}

{% macro part_among(q, option, values) %}{% filter trim %}{% if option is not none and q.at_run_time %}{{ option }} IN ('{{ values | join("', '") }}')
{%- else %}{{ survsql.part_flag(q, option in values) }}{% endif %}{% endfilter %}{% endmacro %}

{% macro part_both(q, one, other) %}{% filter trim %}{{ "FALSE" if "FALSE" in (one, other) else other if one == "TRUE" else one if other == "TRUE" else one ~ " AND " ~ other }}
{% endfilter %}{% endmacro %}

{% macro part_unless(q, condition) %}{% filter trim %}{{ {"TRUE": "FALSE", "FALSE": "TRUE"}.get(condition, "NOT (" ~ condition ~ ")") }}
{% endfilter %}{% endmacro %}

{% macro part_when(q, condition, then, otherwise) %}{% filter trim %}{% if condition in ("TRUE", "FALSE") %}{{ then if condition == "TRUE" else otherwise }}
{%- else %}CASE WHEN {{ condition }} THEN {{ then }} ELSE {{ otherwise }} END{% endif %}{% endfilter %}{% endmacro %}

{% macro part_pick(q, option, formulas, otherwise="NULL") %}{% filter trim %}{% if q.at_run_time %}CASE {{ option }}
{%- for value, formula in formulas.items() %} WHEN '{{ value }}' THEN {{ formula }}{% endfor %} ELSE {{ otherwise }} END
{%- else %}{{ formulas.get(option, otherwise) }}{% endif %}{% endfilter %}{% endmacro %}

{% macro part_length(q, values) %}{{ "COALESCE(len(" ~ values ~ "), 0)" if values is string else (values or ()) | length }}{% endmacro %}

{% macro part_element(q, values, place) %}{% filter trim %}{% if values is string %}({{ values }})[{{ place }}]
{%- elif not values %}NULL
{%- else %}CASE {{ place }}
{%- for value in values %}{{ "\n     " if loop.index % 6 == 0 else "" }} WHEN {{ loop.index }} THEN {{ survsql.part_number(q, value) }}{% endfor %} END
{%- endif %}{% endfilter %}{% endmacro %}

{% macro part_earliest(q, time) %}{{ survsql.part_reach(q, time, "*", "GREATEST({0}, {1} - 0.75e0)") }}{% endmacro %}
{% macro part_latest(q, time) %}{{ survsql.part_reach(q, time, "/", "LEAST({0}, {1} + 0.75e0)") }}{% endmacro %}
{% macro part_reach(q, time, operator, limited) %}{% filter trim %}{% set scaled = survsql.part_number(q, time) ~ " " ~ operator ~ " (1 - share)" %}{% if not q.tolerance or not time %}{{ survsql.part_number(q, time) }}
{%- elif time is number and time * [q.tolerance, q.single_precision] | max < 0.5 %}{{ scaled }}
{%- else %}{{ limited.format(scaled, survsql.part_number(q, time)) }}{% endif %}{% endfilter %}{% endmacro %}

{% macro part_spelt_number(q, text) %}{% filter trim %}CASE LOWER({{ text }}) WHEN 'true' THEN 1 WHEN 'false' THEN 0 ELSE {{ q.d.try_number.format(text) }} END
{% endfilter %}{% endmacro %}

{% macro part_spells_one_of(q, text, numbers) %}{% filter trim %}COALESCE({{ survsql.part_spelt_number(q, text) }} IN ({% for each in numbers %}{{ survsql.part_number(q, each) }}{{ "" if loop.last else ", " }}{% endfor %}), FALSE)
{% endfilter %}{% endmacro %}

{% macro part_is_among(q, text, column, labels) %}{% filter trim %}{% set texts, numbers, read, tests = [], labels | select("number") | list, [], [] %}{% for each in labels | reject("number") %}{% do texts.append(each | string) %}{% do read.extend(q.readings.get(each, [])) %}{% endfor %}{% if texts %}{% do tests.append(survsql.part_one_of(q, text, texts)) %}{% endif %}{% if numbers %}{% do tests.append(survsql.part_spells_one_of(q, text, numbers)) %}{% endif %}{% if read %}{% do tests.append("(" ~ q.d.is_numeric.format(column) ~ " AND " ~ survsql.part_spells_one_of(q, text, read) ~ ")") %}{% endif %}{{ tests[0] if tests | length == 1 else "(" ~ tests | join(" OR ") ~ ")" }}
{% endfilter %}{% endmacro %}

{% macro part_if_possible(q, value, column, given) %}{% filter trim %}{% set faults = [] %}{% set holds_numbers = q.d.is_numeric.format(column) ~ " AND " ~ survsql.part_spelt_number(q, q.d.to_text.format(column)) ~ " IS NOT NULL" %}{% for argument, labels in given.items() %}{% for each in (labels or ()) if q.readings.get(each) == [] %}{% do faults.append((holds_numbers, argument ~ " is " ~ each ~ ", which cannot occur in a column of numbers or booleans. Give a value of that type.")) %}{% endfor %}{% endfor %}{{ "CASE WHEN " ~ survsql.part_passes(q, faults) ~ " THEN " ~ value ~ " END" if faults else value }}
{% endfilter %}{% endmacro %}

{% macro part_is_label(q, label, value) %}{% filter trim %}{% if value is none %}FALSE
{%- elif q.at_run_time %}COALESCE({{ label }} = CAST({{ value }} AS VARCHAR) OR (typeof({{ value }}) <> 'VARCHAR'
  AND TRY_CAST(replace(replace({{ label }}, 'true', '1'), 'false', '0') AS DOUBLE) = TRY_CAST({{ value }} AS DOUBLE)), FALSE)
{%- else %}{{ survsql.part_is_among(q, label, "label_value", [value]) }}
{%- endif %}{% endfilter %}{% endmacro %}

{% macro part_is_censored(q, label) %}{% filter trim %}{% if q.at_run_time %}{% set values, as_number = "__survsql_names(censored)", "TRY_CAST(replace(replace({0}, 'true', '1'), 'false', '0') AS DOUBLE)" %}COALESCE(list_contains({{ values }}, {{ label }}) OR ((NOT starts_with(typeof(censored), 'VARCHAR') OR {{ q.d.is_numeric.format("label_value") }})
  AND list_contains(list_transform({{ values }}, lambda __value: {{ as_number.format("__value") }}), {{ as_number.format(label) }})), FALSE)
{%- else %}{% for value in (q.censored or ()) if value is not none %}{{ survsql.part_is_label(q, label, value) }}{{ "" if loop.last else " OR " }}{% else %}FALSE{% endfor %}{%- endif %}{% endfilter %}{% endmacro %}

{% macro part_from_text(q, text) %}{{ survsql.part_double(q, text) if q.d.has_booleans else q.d.to_number.format(text) }}{% endmacro %}

{% macro part_is_like(q, text, values) %}{% filter trim %}LOWER(TRIM(REPLACE({{ text }}, '{{ "\xa0" }}', ' '))) IN (
{%- for value in values %}LOWER({{ survsql.part_text(q, value.replace("\xa0", " ").strip(" ")) }}){{ "" if loop.last else ", " }}{% endfor %})
{% endfilter %}{% endmacro %}

{% macro part_one_of(q, text, values) %}{% filter trim %}{{ text }} IN ({% for value in values %}{{ survsql.part_text(q, value) }}{{ "" if loop.last else ", " }}{% endfor %})
{% endfilter %}{% endmacro %}

{% macro part_today(q) %}{{ survsql.part_whole(q, "FLOOR(" ~ q.d.now ~ " / 86400e0)") }} * {{ q.day }}{% endmacro %}

{% macro part_ended(q, column) %}{% filter trim %}{% if q.inclusive_end %}({{ survsql.part_instant(q, column, q.no_end) }} + {{ q.day }})
{%- else %}{{ survsql.part_instant(q, column, q.no_end) }}{% endif %}{% endfilter %}{% endmacro %}

{% macro part_instant(q, column, no_end=()) %}{% filter trim %}{% set value = q.d.microseconds.format(column) %}{% if no_end %}CASE WHEN FLOOR({{ value }} / {{ q.day }}e0) NOT IN ({{ no_end | join(", ") }}) THEN {{ value }} END
{%- else %}{{ value }}{% endif %}{% endfilter %}{% endmacro %}

{% macro sql_activity_spells(q) %}WITH {{ survsql.part_step_inputs(q) }},
__log AS (
    SELECT *, LEAD(__at) OVER (PARTITION BY __subject ORDER BY __at ASC) AS __next
    FROM (SELECT * FROM (SELECT *, CASE WHEN {% set faults, dropped, named = [], [], [] %}{% set fault %}__subject IS NULL AND COALESCE(__instant <= ({{ q.as_of }}), TRUE){% endset %}{% do faults.append((fault, 'subject is null. Correct those rows')) %}{% do dropped.append((fault, 'subject is null. Correct those rows')) %}{% set fault %}__instant IS NULL{% endset %}{% do faults.append((fault, 'timestamp is null. Correct those rows')) %}{% do dropped.append((fault, 'timestamp is null. Correct those rows')) %}{{ survsql.part_when(q, q.drop, survsql.part_has_none(q, dropped), survsql.part_passes(q, faults, named)) }} THEN __instant END AS __at FROM __inputs) AS __read WHERE __at <= ({{ q.as_of }})) AS __known
),
__parts AS (SELECT *, ROW_NUMBER() OVER (PARTITION BY __subject ORDER BY __first ASC, {% set _0 %}__kept{% endset %}{{ q.d.ascending.format(_0) }}) AS __place
    FROM (
        SELECT {{ q.shown | join(', ') }}, __subject, __kept, MIN(__at) AS __first, MIN(CASE WHEN COALESCE(__next - __at > {{ q.length }}, TRUE) THEN __at END) AS __last FROM __log
        GROUP BY {{ q.shown | join(', ') }}, __subject, __kept
    ) AS __totals),
__spells AS (SELECT *, __first AS __start, MIN(__last) OVER (PARTITION BY __subject) AS __end FROM __parts)
SELECT {{ q.shown | join(', ') }}, CAST(CASE WHEN __end <= (({{ q.as_of }}) - {{ q.length }}) THEN __end ELSE (({{ q.as_of }}) - {{ q.length }}) END - __start AS {{ q.d.double }}) / {{ q.per_unit }} AS duration, COALESCE(__end <= (({{ q.as_of }}) - {{ q.length }}), FALSE) AS event, CAST((({{ q.as_of }}) - {{ q.length }}) - __start AS {{ q.d.double }}) / {{ q.per_unit }} AS observable{% if q.details %},
{% set _0 %}CAST(__start AS {{ q.d.int64 }}){% endset %}{{ q.d.timestamp.format(_0) }} AS spell_start,
{% set _0 %}CAST(CASE WHEN __end <= (({{ q.as_of }}) - {{ q.length }}) THEN __end END AS {{ q.d.int64 }}){% endset %}{{ q.d.timestamp.format(_0) }} AS spell_end,
    (NOT COALESCE(__end <= (({{ q.as_of }}) - {{ q.length }}), FALSE)) AS active{% else %}{% endif %} 
FROM __spells WHERE __place = 1 AND NOT (__start > (({{ q.as_of }}) - {{ q.length }}))
{% if q.is_sorted %}ORDER BY __subject ASC{% endif %}{% endmacro %}

{% macro sql_areas(q) %}{{ survsql.sql_product_limit(q) }}
{% set is_flat = survsql.part_among(q, q.tail, ["flat"]) %}{% set usual = "MIN(last_exit) " ~ survsql.part_over(q, q.by_strata) if "arm" in q.source else "last_exit" %}limits AS (SELECT *, {{ survsql.part_when(q, survsql.part_has(q, q.tau), survsql.part_double(q, survsql.part_number(q, q.tau)), usual) }} AS upto FROM curves),
heights AS (
  SELECT *,
    {{ survsql.part_when(q, is_flat, "upto", "LEAST(upto, last_exit)") }} AS area_end,
    MIN(CASE WHEN t <= {{ survsql.part_latest(q, "upto") }} THEN curve END) {{ survsql.part_all(q) }} AS curve_at_tau,
    LEAD(t) {{ survsql.part_in_order(q) }} AS t_after,
    {{ survsql.part_exp(q, "log_curve") if q.afresh else "curve" }} AS height
  FROM limits
),
areas AS (
  SELECT *,
    {{ survsql.part_when(q, is_flat, "curve_at_tau", "CASE WHEN " ~ survsql.part_earliest(q, "upto") ~ " > last_exit AND curve_at_tau > 0 THEN "
      ~ survsql.part_when(q, survsql.part_among(q, q.tail, ["zero"]), 0, "NULL") ~ " ELSE curve_at_tau END") }} AS survival_at_tau,
    SUM(height * (LEAST(COALESCE(t_after, area_end), area_end) - LEAST(t, area_end)))
      {{ survsql.part_onward(q, ["die_outs"] if q.afresh else []) }} AS area
  FROM heights
),
{% endmacro %}

{% macro sql_counts(q) %}{{ survsql.sql_subjects(q) }}
{% set labels = "label_value, label, " if q.label_role else "" %}{% set died = "CASE WHEN label IS NULL OR " ~ survsql.part_is_censored(q, "label") ~ " THEN 0 ELSE 1 END" if q.has_causes else "died" %}{% set grouped = survsql.part_keys(q) ~ labels ~ ("since, " if q.late else "") ~ "t" %}counts AS (
  SELECT {{ grouped }},
    SUM(w * {{ died }}) AS n_event,
    SUM(w * (1 - {{ died }})) AS n_censor{{ ",\n    SUM(SIGN(w)) AS n_rows" if q.late else "" }}
  FROM subjects
  GROUP BY {{ grouped }}
  HAVING SUM(w) > 0
),
{% if labels %}ranked AS (
  SELECT *,
    DENSE_RANK() {{ survsql.part_over(q, q.by_strata + (["CASE WHEN n_event > 0 THEN 1 ELSE 0 END"] if q.has_causes else []), "label_value ASC, label ASC") }} AS label_rank
  FROM counts
),
{% endif %}{% endmacro %}

{% macro sql_durations(q) %}{% if q.is_late %}{% if q.months %}{% if q.shown %}WITH {{ survsql.part_step_inputs(q) }}
SELECT {{ q.shown | join(', ') }}, CASE WHEN {{ q.months }} > 0 THEN (CAST(ROUND(CAST(CASE WHEN __end <= ({{ q.as_of }}) THEN __end ELSE ({{ q.as_of }}) END - __start AS {{ q.d.double }}) / ({{ q.months }} * CAST(2629746000000.0e0 AS {{ q.d.double }}))) AS {{ q.d.int32 }}) + (CAST(CASE WHEN __end <= ({{ q.as_of }}) THEN __end ELSE ({{ q.as_of }}) END - __start AS {{ q.d.double }}) - ({% set _0 %}{% set _0 %}FLOOR(CAST(__start AS {{ q.d.double }}) / CAST(86400000000.0e0 AS {{ q.d.double }})){% endset %}{{ q.d.date_of_day.format(_0) }}{% endset %}{% set _1 %}(CAST(ROUND(CAST(CASE WHEN __end <= ({{ q.as_of }}) THEN __end ELSE ({{ q.as_of }}) END - __start AS {{ q.d.double }}) / ({{ q.months }} * CAST(2629746000000.0e0 AS {{ q.d.double }}))) AS {{ q.d.int32 }})) * {{ q.months }}{% endset %}{{ q.d.days_in_months.format(_0, _1) }} * CAST(86400000000.0e0 AS {{ q.d.double }}))) / ABS(({% set _0 %}{% set _0 %}FLOOR(CAST(__start AS {{ q.d.double }}) / CAST(86400000000.0e0 AS {{ q.d.double }})){% endset %}{{ q.d.date_of_day.format(_0) }}{% endset %}{% set _1 %}(CAST(ROUND(CAST(CASE WHEN __end <= ({{ q.as_of }}) THEN __end ELSE ({{ q.as_of }}) END - __start AS {{ q.d.double }}) / ({{ q.months }} * CAST(2629746000000.0e0 AS {{ q.d.double }}))) AS {{ q.d.int32 }}) + CASE WHEN (CAST(CASE WHEN __end <= ({{ q.as_of }}) THEN __end ELSE ({{ q.as_of }}) END - __start AS {{ q.d.double }}) - ({% set _0 %}{% set _0 %}FLOOR(CAST(__start AS {{ q.d.double }}) / CAST(86400000000.0e0 AS {{ q.d.double }})){% endset %}{{ q.d.date_of_day.format(_0) }}{% endset %}{% set _1 %}(CAST(ROUND(CAST(CASE WHEN __end <= ({{ q.as_of }}) THEN __end ELSE ({{ q.as_of }}) END - __start AS {{ q.d.double }}) / ({{ q.months }} * CAST(2629746000000.0e0 AS {{ q.d.double }}))) AS {{ q.d.int32 }})) * {{ q.months }}{% endset %}{{ q.d.days_in_months.format(_0, _1) }} * CAST(86400000000.0e0 AS {{ q.d.double }}))) < 0 THEN -1 ELSE 1 END) * {{ q.months }}{% endset %}{{ q.d.days_in_months.format(_0, _1) }} * CAST(86400000000.0e0 AS {{ q.d.double }})) - ({% set _0 %}{% set _0 %}FLOOR(CAST(__start AS {{ q.d.double }}) / CAST(86400000000.0e0 AS {{ q.d.double }})){% endset %}{{ q.d.date_of_day.format(_0) }}{% endset %}{% set _1 %}(CAST(ROUND(CAST(CASE WHEN __end <= ({{ q.as_of }}) THEN __end ELSE ({{ q.as_of }}) END - __start AS {{ q.d.double }}) / ({{ q.months }} * CAST(2629746000000.0e0 AS {{ q.d.double }}))) AS {{ q.d.int32 }})) * {{ q.months }}{% endset %}{{ q.d.days_in_months.format(_0, _1) }} * CAST(86400000000.0e0 AS {{ q.d.double }})))) ELSE CAST(CASE WHEN __end <= ({{ q.as_of }}) THEN __end ELSE ({{ q.as_of }}) END - __start AS {{ q.d.double }}) / {{ q.per_unit }} END AS duration, COALESCE(__end <= ({{ q.as_of }}), FALSE) AS event, CASE WHEN {{ q.months }} > 0 THEN (CAST(ROUND(CAST(({{ q.as_of }}) - __start AS {{ q.d.double }}) / ({{ q.months }} * CAST(2629746000000.0e0 AS {{ q.d.double }}))) AS {{ q.d.int32 }}) + (CAST(({{ q.as_of }}) - __start AS {{ q.d.double }}) - ({% set _0 %}{% set _0 %}FLOOR(CAST(__start AS {{ q.d.double }}) / CAST(86400000000.0e0 AS {{ q.d.double }})){% endset %}{{ q.d.date_of_day.format(_0) }}{% endset %}{% set _1 %}(CAST(ROUND(CAST(({{ q.as_of }}) - __start AS {{ q.d.double }}) / ({{ q.months }} * CAST(2629746000000.0e0 AS {{ q.d.double }}))) AS {{ q.d.int32 }})) * {{ q.months }}{% endset %}{{ q.d.days_in_months.format(_0, _1) }} * CAST(86400000000.0e0 AS {{ q.d.double }}))) / ABS(({% set _0 %}{% set _0 %}FLOOR(CAST(__start AS {{ q.d.double }}) / CAST(86400000000.0e0 AS {{ q.d.double }})){% endset %}{{ q.d.date_of_day.format(_0) }}{% endset %}{% set _1 %}(CAST(ROUND(CAST(({{ q.as_of }}) - __start AS {{ q.d.double }}) / ({{ q.months }} * CAST(2629746000000.0e0 AS {{ q.d.double }}))) AS {{ q.d.int32 }}) + CASE WHEN (CAST(({{ q.as_of }}) - __start AS {{ q.d.double }}) - ({% set _0 %}{% set _0 %}FLOOR(CAST(__start AS {{ q.d.double }}) / CAST(86400000000.0e0 AS {{ q.d.double }})){% endset %}{{ q.d.date_of_day.format(_0) }}{% endset %}{% set _1 %}(CAST(ROUND(CAST(({{ q.as_of }}) - __start AS {{ q.d.double }}) / ({{ q.months }} * CAST(2629746000000.0e0 AS {{ q.d.double }}))) AS {{ q.d.int32 }})) * {{ q.months }}{% endset %}{{ q.d.days_in_months.format(_0, _1) }} * CAST(86400000000.0e0 AS {{ q.d.double }}))) < 0 THEN -1 ELSE 1 END) * {{ q.months }}{% endset %}{{ q.d.days_in_months.format(_0, _1) }} * CAST(86400000000.0e0 AS {{ q.d.double }})) - ({% set _0 %}{% set _0 %}FLOOR(CAST(__start AS {{ q.d.double }}) / CAST(86400000000.0e0 AS {{ q.d.double }})){% endset %}{{ q.d.date_of_day.format(_0) }}{% endset %}{% set _1 %}(CAST(ROUND(CAST(({{ q.as_of }}) - __start AS {{ q.d.double }}) / ({{ q.months }} * CAST(2629746000000.0e0 AS {{ q.d.double }}))) AS {{ q.d.int32 }})) * {{ q.months }}{% endset %}{{ q.d.days_in_months.format(_0, _1) }} * CAST(86400000000.0e0 AS {{ q.d.double }})))) ELSE CAST(({{ q.as_of }}) - __start AS {{ q.d.double }}) / {{ q.per_unit }} END AS observable, CASE WHEN {{ q.months }} > 0 THEN (CAST(ROUND(CAST(CASE WHEN __observed_from > __start THEN __observed_from ELSE __start END - __start AS {{ q.d.double }}) / ({{ q.months }} * CAST(2629746000000.0e0 AS {{ q.d.double }}))) AS {{ q.d.int32 }}) + (CAST(CASE WHEN __observed_from > __start THEN __observed_from ELSE __start END - __start AS {{ q.d.double }}) - ({% set _0 %}{% set _0 %}FLOOR(CAST(__start AS {{ q.d.double }}) / CAST(86400000000.0e0 AS {{ q.d.double }})){% endset %}{{ q.d.date_of_day.format(_0) }}{% endset %}{% set _1 %}(CAST(ROUND(CAST(CASE WHEN __observed_from > __start THEN __observed_from ELSE __start END - __start AS {{ q.d.double }}) / ({{ q.months }} * CAST(2629746000000.0e0 AS {{ q.d.double }}))) AS {{ q.d.int32 }})) * {{ q.months }}{% endset %}{{ q.d.days_in_months.format(_0, _1) }} * CAST(86400000000.0e0 AS {{ q.d.double }}))) / ABS(({% set _0 %}{% set _0 %}FLOOR(CAST(__start AS {{ q.d.double }}) / CAST(86400000000.0e0 AS {{ q.d.double }})){% endset %}{{ q.d.date_of_day.format(_0) }}{% endset %}{% set _1 %}(CAST(ROUND(CAST(CASE WHEN __observed_from > __start THEN __observed_from ELSE __start END - __start AS {{ q.d.double }}) / ({{ q.months }} * CAST(2629746000000.0e0 AS {{ q.d.double }}))) AS {{ q.d.int32 }}) + CASE WHEN (CAST(CASE WHEN __observed_from > __start THEN __observed_from ELSE __start END - __start AS {{ q.d.double }}) - ({% set _0 %}{% set _0 %}FLOOR(CAST(__start AS {{ q.d.double }}) / CAST(86400000000.0e0 AS {{ q.d.double }})){% endset %}{{ q.d.date_of_day.format(_0) }}{% endset %}{% set _1 %}(CAST(ROUND(CAST(CASE WHEN __observed_from > __start THEN __observed_from ELSE __start END - __start AS {{ q.d.double }}) / ({{ q.months }} * CAST(2629746000000.0e0 AS {{ q.d.double }}))) AS {{ q.d.int32 }})) * {{ q.months }}{% endset %}{{ q.d.days_in_months.format(_0, _1) }} * CAST(86400000000.0e0 AS {{ q.d.double }}))) < 0 THEN -1 ELSE 1 END) * {{ q.months }}{% endset %}{{ q.d.days_in_months.format(_0, _1) }} * CAST(86400000000.0e0 AS {{ q.d.double }})) - ({% set _0 %}{% set _0 %}FLOOR(CAST(__start AS {{ q.d.double }}) / CAST(86400000000.0e0 AS {{ q.d.double }})){% endset %}{{ q.d.date_of_day.format(_0) }}{% endset %}{% set _1 %}(CAST(ROUND(CAST(CASE WHEN __observed_from > __start THEN __observed_from ELSE __start END - __start AS {{ q.d.double }}) / ({{ q.months }} * CAST(2629746000000.0e0 AS {{ q.d.double }}))) AS {{ q.d.int32 }})) * {{ q.months }}{% endset %}{{ q.d.days_in_months.format(_0, _1) }} * CAST(86400000000.0e0 AS {{ q.d.double }})))) ELSE CAST(CASE WHEN __observed_from > __start THEN __observed_from ELSE __start END - __start AS {{ q.d.double }}) / {{ q.per_unit }} END AS entry{% if q.details %},
{% set _0 %}CAST(__start AS {{ q.d.int64 }}){% endset %}{{ q.d.timestamp.format(_0) }} AS spell_start,
{% set _0 %}CAST(CASE WHEN __end <= ({{ q.as_of }}) THEN __end END AS {{ q.d.int64 }}){% endset %}{{ q.d.timestamp.format(_0) }} AS spell_end,
    (NOT COALESCE(__end <= ({{ q.as_of }}), FALSE)) AS active{% else %}{% endif %}  FROM __inputs WHERE CASE WHEN {% set faults, dropped, named = [], [], [] %}{% set fault %}__start IS NULL{% endset %}{% do faults.append((fault, 'start is null. Correct those rows')) %}{% do dropped.append((fault, 'start is null. Correct those rows')) %}{% set fault %}__end < __start AND __start <= ({{ q.as_of }}){% endset %}{% do faults.append((fault, 'end is before start. Correct those rows, or if that value stands for no end, name it in no_end')) %}{% do dropped.append((fault, 'end is before start. Correct those rows, or if that value stands for no end, name it in no_end')) %}{{ survsql.part_when(q, q.drop, survsql.part_has_none(q, dropped), survsql.part_passes(q, faults, named)) }} THEN NOT (__start > ({{ q.as_of }})) AND NOT (__start <= ({{ q.as_of }}) AND CASE WHEN __observed_from > __start THEN __observed_from ELSE __start END > __start AND CASE WHEN __observed_from > __start THEN __observed_from ELSE __start END >= CASE WHEN __end <= ({{ q.as_of }}) THEN __end ELSE ({{ q.as_of }}) END) END
{% else %}SELECT survsql_source.*, CASE WHEN {{ q.months }} > 0 THEN (CAST(ROUND(CAST(CASE WHEN {{ survsql.part_ended(q, q.source.end) }} <= ({{ q.as_of }}) THEN {{ survsql.part_ended(q, q.source.end) }} ELSE ({{ q.as_of }}) END - {{ survsql.part_instant(q, q.source.start) }} AS {{ q.d.double }}) / ({{ q.months }} * CAST(2629746000000.0e0 AS {{ q.d.double }}))) AS {{ q.d.int32 }}) + (CAST(CASE WHEN {{ survsql.part_ended(q, q.source.end) }} <= ({{ q.as_of }}) THEN {{ survsql.part_ended(q, q.source.end) }} ELSE ({{ q.as_of }}) END - {{ survsql.part_instant(q, q.source.start) }} AS {{ q.d.double }}) - ({% set _0 %}{% set _0 %}FLOOR(CAST({{ survsql.part_instant(q, q.source.start) }} AS {{ q.d.double }}) / CAST(86400000000.0e0 AS {{ q.d.double }})){% endset %}{{ q.d.date_of_day.format(_0) }}{% endset %}{% set _1 %}(CAST(ROUND(CAST(CASE WHEN {{ survsql.part_ended(q, q.source.end) }} <= ({{ q.as_of }}) THEN {{ survsql.part_ended(q, q.source.end) }} ELSE ({{ q.as_of }}) END - {{ survsql.part_instant(q, q.source.start) }} AS {{ q.d.double }}) / ({{ q.months }} * CAST(2629746000000.0e0 AS {{ q.d.double }}))) AS {{ q.d.int32 }})) * {{ q.months }}{% endset %}{{ q.d.days_in_months.format(_0, _1) }} * CAST(86400000000.0e0 AS {{ q.d.double }}))) / ABS(({% set _0 %}{% set _0 %}FLOOR(CAST({{ survsql.part_instant(q, q.source.start) }} AS {{ q.d.double }}) / CAST(86400000000.0e0 AS {{ q.d.double }})){% endset %}{{ q.d.date_of_day.format(_0) }}{% endset %}{% set _1 %}(CAST(ROUND(CAST(CASE WHEN {{ survsql.part_ended(q, q.source.end) }} <= ({{ q.as_of }}) THEN {{ survsql.part_ended(q, q.source.end) }} ELSE ({{ q.as_of }}) END - {{ survsql.part_instant(q, q.source.start) }} AS {{ q.d.double }}) / ({{ q.months }} * CAST(2629746000000.0e0 AS {{ q.d.double }}))) AS {{ q.d.int32 }}) + CASE WHEN (CAST(CASE WHEN {{ survsql.part_ended(q, q.source.end) }} <= ({{ q.as_of }}) THEN {{ survsql.part_ended(q, q.source.end) }} ELSE ({{ q.as_of }}) END - {{ survsql.part_instant(q, q.source.start) }} AS {{ q.d.double }}) - ({% set _0 %}{% set _0 %}FLOOR(CAST({{ survsql.part_instant(q, q.source.start) }} AS {{ q.d.double }}) / CAST(86400000000.0e0 AS {{ q.d.double }})){% endset %}{{ q.d.date_of_day.format(_0) }}{% endset %}{% set _1 %}(CAST(ROUND(CAST(CASE WHEN {{ survsql.part_ended(q, q.source.end) }} <= ({{ q.as_of }}) THEN {{ survsql.part_ended(q, q.source.end) }} ELSE ({{ q.as_of }}) END - {{ survsql.part_instant(q, q.source.start) }} AS {{ q.d.double }}) / ({{ q.months }} * CAST(2629746000000.0e0 AS {{ q.d.double }}))) AS {{ q.d.int32 }})) * {{ q.months }}{% endset %}{{ q.d.days_in_months.format(_0, _1) }} * CAST(86400000000.0e0 AS {{ q.d.double }}))) < 0 THEN -1 ELSE 1 END) * {{ q.months }}{% endset %}{{ q.d.days_in_months.format(_0, _1) }} * CAST(86400000000.0e0 AS {{ q.d.double }})) - ({% set _0 %}{% set _0 %}FLOOR(CAST({{ survsql.part_instant(q, q.source.start) }} AS {{ q.d.double }}) / CAST(86400000000.0e0 AS {{ q.d.double }})){% endset %}{{ q.d.date_of_day.format(_0) }}{% endset %}{% set _1 %}(CAST(ROUND(CAST(CASE WHEN {{ survsql.part_ended(q, q.source.end) }} <= ({{ q.as_of }}) THEN {{ survsql.part_ended(q, q.source.end) }} ELSE ({{ q.as_of }}) END - {{ survsql.part_instant(q, q.source.start) }} AS {{ q.d.double }}) / ({{ q.months }} * CAST(2629746000000.0e0 AS {{ q.d.double }}))) AS {{ q.d.int32 }})) * {{ q.months }}{% endset %}{{ q.d.days_in_months.format(_0, _1) }} * CAST(86400000000.0e0 AS {{ q.d.double }})))) ELSE CAST(CASE WHEN {{ survsql.part_ended(q, q.source.end) }} <= ({{ q.as_of }}) THEN {{ survsql.part_ended(q, q.source.end) }} ELSE ({{ q.as_of }}) END - {{ survsql.part_instant(q, q.source.start) }} AS {{ q.d.double }}) / {{ q.per_unit }} END AS duration, COALESCE({{ survsql.part_ended(q, q.source.end) }} <= ({{ q.as_of }}), FALSE) AS event, CASE WHEN {{ q.months }} > 0 THEN (CAST(ROUND(CAST(({{ q.as_of }}) - {{ survsql.part_instant(q, q.source.start) }} AS {{ q.d.double }}) / ({{ q.months }} * CAST(2629746000000.0e0 AS {{ q.d.double }}))) AS {{ q.d.int32 }}) + (CAST(({{ q.as_of }}) - {{ survsql.part_instant(q, q.source.start) }} AS {{ q.d.double }}) - ({% set _0 %}{% set _0 %}FLOOR(CAST({{ survsql.part_instant(q, q.source.start) }} AS {{ q.d.double }}) / CAST(86400000000.0e0 AS {{ q.d.double }})){% endset %}{{ q.d.date_of_day.format(_0) }}{% endset %}{% set _1 %}(CAST(ROUND(CAST(({{ q.as_of }}) - {{ survsql.part_instant(q, q.source.start) }} AS {{ q.d.double }}) / ({{ q.months }} * CAST(2629746000000.0e0 AS {{ q.d.double }}))) AS {{ q.d.int32 }})) * {{ q.months }}{% endset %}{{ q.d.days_in_months.format(_0, _1) }} * CAST(86400000000.0e0 AS {{ q.d.double }}))) / ABS(({% set _0 %}{% set _0 %}FLOOR(CAST({{ survsql.part_instant(q, q.source.start) }} AS {{ q.d.double }}) / CAST(86400000000.0e0 AS {{ q.d.double }})){% endset %}{{ q.d.date_of_day.format(_0) }}{% endset %}{% set _1 %}(CAST(ROUND(CAST(({{ q.as_of }}) - {{ survsql.part_instant(q, q.source.start) }} AS {{ q.d.double }}) / ({{ q.months }} * CAST(2629746000000.0e0 AS {{ q.d.double }}))) AS {{ q.d.int32 }}) + CASE WHEN (CAST(({{ q.as_of }}) - {{ survsql.part_instant(q, q.source.start) }} AS {{ q.d.double }}) - ({% set _0 %}{% set _0 %}FLOOR(CAST({{ survsql.part_instant(q, q.source.start) }} AS {{ q.d.double }}) / CAST(86400000000.0e0 AS {{ q.d.double }})){% endset %}{{ q.d.date_of_day.format(_0) }}{% endset %}{% set _1 %}(CAST(ROUND(CAST(({{ q.as_of }}) - {{ survsql.part_instant(q, q.source.start) }} AS {{ q.d.double }}) / ({{ q.months }} * CAST(2629746000000.0e0 AS {{ q.d.double }}))) AS {{ q.d.int32 }})) * {{ q.months }}{% endset %}{{ q.d.days_in_months.format(_0, _1) }} * CAST(86400000000.0e0 AS {{ q.d.double }}))) < 0 THEN -1 ELSE 1 END) * {{ q.months }}{% endset %}{{ q.d.days_in_months.format(_0, _1) }} * CAST(86400000000.0e0 AS {{ q.d.double }})) - ({% set _0 %}{% set _0 %}FLOOR(CAST({{ survsql.part_instant(q, q.source.start) }} AS {{ q.d.double }}) / CAST(86400000000.0e0 AS {{ q.d.double }})){% endset %}{{ q.d.date_of_day.format(_0) }}{% endset %}{% set _1 %}(CAST(ROUND(CAST(({{ q.as_of }}) - {{ survsql.part_instant(q, q.source.start) }} AS {{ q.d.double }}) / ({{ q.months }} * CAST(2629746000000.0e0 AS {{ q.d.double }}))) AS {{ q.d.int32 }})) * {{ q.months }}{% endset %}{{ q.d.days_in_months.format(_0, _1) }} * CAST(86400000000.0e0 AS {{ q.d.double }})))) ELSE CAST(({{ q.as_of }}) - {{ survsql.part_instant(q, q.source.start) }} AS {{ q.d.double }}) / {{ q.per_unit }} END AS observable, CASE WHEN {{ q.months }} > 0 THEN (CAST(ROUND(CAST(CASE WHEN {{ survsql.part_observed_from(q) }} > {{ survsql.part_instant(q, q.source.start) }} THEN {{ survsql.part_observed_from(q) }} ELSE {{ survsql.part_instant(q, q.source.start) }} END - {{ survsql.part_instant(q, q.source.start) }} AS {{ q.d.double }}) / ({{ q.months }} * CAST(2629746000000.0e0 AS {{ q.d.double }}))) AS {{ q.d.int32 }}) + (CAST(CASE WHEN {{ survsql.part_observed_from(q) }} > {{ survsql.part_instant(q, q.source.start) }} THEN {{ survsql.part_observed_from(q) }} ELSE {{ survsql.part_instant(q, q.source.start) }} END - {{ survsql.part_instant(q, q.source.start) }} AS {{ q.d.double }}) - ({% set _0 %}{% set _0 %}FLOOR(CAST({{ survsql.part_instant(q, q.source.start) }} AS {{ q.d.double }}) / CAST(86400000000.0e0 AS {{ q.d.double }})){% endset %}{{ q.d.date_of_day.format(_0) }}{% endset %}{% set _1 %}(CAST(ROUND(CAST(CASE WHEN {{ survsql.part_observed_from(q) }} > {{ survsql.part_instant(q, q.source.start) }} THEN {{ survsql.part_observed_from(q) }} ELSE {{ survsql.part_instant(q, q.source.start) }} END - {{ survsql.part_instant(q, q.source.start) }} AS {{ q.d.double }}) / ({{ q.months }} * CAST(2629746000000.0e0 AS {{ q.d.double }}))) AS {{ q.d.int32 }})) * {{ q.months }}{% endset %}{{ q.d.days_in_months.format(_0, _1) }} * CAST(86400000000.0e0 AS {{ q.d.double }}))) / ABS(({% set _0 %}{% set _0 %}FLOOR(CAST({{ survsql.part_instant(q, q.source.start) }} AS {{ q.d.double }}) / CAST(86400000000.0e0 AS {{ q.d.double }})){% endset %}{{ q.d.date_of_day.format(_0) }}{% endset %}{% set _1 %}(CAST(ROUND(CAST(CASE WHEN {{ survsql.part_observed_from(q) }} > {{ survsql.part_instant(q, q.source.start) }} THEN {{ survsql.part_observed_from(q) }} ELSE {{ survsql.part_instant(q, q.source.start) }} END - {{ survsql.part_instant(q, q.source.start) }} AS {{ q.d.double }}) / ({{ q.months }} * CAST(2629746000000.0e0 AS {{ q.d.double }}))) AS {{ q.d.int32 }}) + CASE WHEN (CAST(CASE WHEN {{ survsql.part_observed_from(q) }} > {{ survsql.part_instant(q, q.source.start) }} THEN {{ survsql.part_observed_from(q) }} ELSE {{ survsql.part_instant(q, q.source.start) }} END - {{ survsql.part_instant(q, q.source.start) }} AS {{ q.d.double }}) - ({% set _0 %}{% set _0 %}FLOOR(CAST({{ survsql.part_instant(q, q.source.start) }} AS {{ q.d.double }}) / CAST(86400000000.0e0 AS {{ q.d.double }})){% endset %}{{ q.d.date_of_day.format(_0) }}{% endset %}{% set _1 %}(CAST(ROUND(CAST(CASE WHEN {{ survsql.part_observed_from(q) }} > {{ survsql.part_instant(q, q.source.start) }} THEN {{ survsql.part_observed_from(q) }} ELSE {{ survsql.part_instant(q, q.source.start) }} END - {{ survsql.part_instant(q, q.source.start) }} AS {{ q.d.double }}) / ({{ q.months }} * CAST(2629746000000.0e0 AS {{ q.d.double }}))) AS {{ q.d.int32 }})) * {{ q.months }}{% endset %}{{ q.d.days_in_months.format(_0, _1) }} * CAST(86400000000.0e0 AS {{ q.d.double }}))) < 0 THEN -1 ELSE 1 END) * {{ q.months }}{% endset %}{{ q.d.days_in_months.format(_0, _1) }} * CAST(86400000000.0e0 AS {{ q.d.double }})) - ({% set _0 %}{% set _0 %}FLOOR(CAST({{ survsql.part_instant(q, q.source.start) }} AS {{ q.d.double }}) / CAST(86400000000.0e0 AS {{ q.d.double }})){% endset %}{{ q.d.date_of_day.format(_0) }}{% endset %}{% set _1 %}(CAST(ROUND(CAST(CASE WHEN {{ survsql.part_observed_from(q) }} > {{ survsql.part_instant(q, q.source.start) }} THEN {{ survsql.part_observed_from(q) }} ELSE {{ survsql.part_instant(q, q.source.start) }} END - {{ survsql.part_instant(q, q.source.start) }} AS {{ q.d.double }}) / ({{ q.months }} * CAST(2629746000000.0e0 AS {{ q.d.double }}))) AS {{ q.d.int32 }})) * {{ q.months }}{% endset %}{{ q.d.days_in_months.format(_0, _1) }} * CAST(86400000000.0e0 AS {{ q.d.double }})))) ELSE CAST(CASE WHEN {{ survsql.part_observed_from(q) }} > {{ survsql.part_instant(q, q.source.start) }} THEN {{ survsql.part_observed_from(q) }} ELSE {{ survsql.part_instant(q, q.source.start) }} END - {{ survsql.part_instant(q, q.source.start) }} AS {{ q.d.double }}) / {{ q.per_unit }} END AS entry{% if q.details %},
{% set _0 %}CAST({{ survsql.part_instant(q, q.source.start) }} AS {{ q.d.int64 }}){% endset %}{{ q.d.timestamp.format(_0) }} AS spell_start,
{% set _0 %}CAST(CASE WHEN {{ survsql.part_ended(q, q.source.end) }} <= ({{ q.as_of }}) THEN {{ survsql.part_ended(q, q.source.end) }} END AS {{ q.d.int64 }}){% endset %}{{ q.d.timestamp.format(_0) }} AS spell_end,
    (NOT COALESCE({{ survsql.part_ended(q, q.source.end) }} <= ({{ q.as_of }}), FALSE)) AS active{% else %}{% endif %}  FROM {{ q.table }} AS survsql_source WHERE CASE WHEN {% set faults, dropped, named = [], [], [] %}{% set fault %}{{ survsql.part_instant(q, q.source.start) }} IS NULL{% endset %}{% do faults.append((fault, 'start is null. Correct those rows')) %}{% do dropped.append((fault, 'start is null. Correct those rows')) %}{% set fault %}{{ survsql.part_ended(q, q.source.end) }} < {{ survsql.part_instant(q, q.source.start) }} AND {{ survsql.part_instant(q, q.source.start) }} <= ({{ q.as_of }}){% endset %}{% do faults.append((fault, 'end is before start. Correct those rows, or if that value stands for no end, name it in no_end')) %}{% do dropped.append((fault, 'end is before start. Correct those rows, or if that value stands for no end, name it in no_end')) %}{{ survsql.part_when(q, q.drop, survsql.part_has_none(q, dropped), survsql.part_passes(q, faults, named)) }} THEN NOT ({{ survsql.part_instant(q, q.source.start) }} > ({{ q.as_of }})) AND NOT ({{ survsql.part_instant(q, q.source.start) }} <= ({{ q.as_of }}) AND CASE WHEN {{ survsql.part_observed_from(q) }} > {{ survsql.part_instant(q, q.source.start) }} THEN {{ survsql.part_observed_from(q) }} ELSE {{ survsql.part_instant(q, q.source.start) }} END > {{ survsql.part_instant(q, q.source.start) }} AND CASE WHEN {{ survsql.part_observed_from(q) }} > {{ survsql.part_instant(q, q.source.start) }} THEN {{ survsql.part_observed_from(q) }} ELSE {{ survsql.part_instant(q, q.source.start) }} END >= CASE WHEN {{ survsql.part_ended(q, q.source.end) }} <= ({{ q.as_of }}) THEN {{ survsql.part_ended(q, q.source.end) }} ELSE ({{ q.as_of }}) END) END{% endif %}{% else %}{% if q.shown %}WITH {{ survsql.part_step_inputs(q) }}
SELECT {{ q.shown | join(', ') }}, CAST(CASE WHEN __end <= ({{ q.as_of }}) THEN __end ELSE ({{ q.as_of }}) END - __start AS {{ q.d.double }}) / {{ q.per_unit }} AS duration, COALESCE(__end <= ({{ q.as_of }}), FALSE) AS event, CAST(({{ q.as_of }}) - __start AS {{ q.d.double }}) / {{ q.per_unit }} AS observable, CAST(CASE WHEN __observed_from > __start THEN __observed_from ELSE __start END - __start AS {{ q.d.double }}) / {{ q.per_unit }} AS entry{% if q.details %},
{% set _0 %}CAST(__start AS {{ q.d.int64 }}){% endset %}{{ q.d.timestamp.format(_0) }} AS spell_start,
{% set _0 %}CAST(CASE WHEN __end <= ({{ q.as_of }}) THEN __end END AS {{ q.d.int64 }}){% endset %}{{ q.d.timestamp.format(_0) }} AS spell_end,
    (NOT COALESCE(__end <= ({{ q.as_of }}), FALSE)) AS active{% else %}{% endif %}  FROM __inputs WHERE CASE WHEN {% set faults, dropped, named = [], [], [] %}{% set fault %}__start IS NULL{% endset %}{% do faults.append((fault, 'start is null. Correct those rows')) %}{% do dropped.append((fault, 'start is null. Correct those rows')) %}{% set fault %}__end < __start AND __start <= ({{ q.as_of }}){% endset %}{% do faults.append((fault, 'end is before start. Correct those rows, or if that value stands for no end, name it in no_end')) %}{% do dropped.append((fault, 'end is before start. Correct those rows, or if that value stands for no end, name it in no_end')) %}{{ survsql.part_when(q, q.drop, survsql.part_has_none(q, dropped), survsql.part_passes(q, faults, named)) }} THEN NOT (__start > ({{ q.as_of }})) AND NOT (__start <= ({{ q.as_of }}) AND CASE WHEN __observed_from > __start THEN __observed_from ELSE __start END > __start AND CASE WHEN __observed_from > __start THEN __observed_from ELSE __start END >= CASE WHEN __end <= ({{ q.as_of }}) THEN __end ELSE ({{ q.as_of }}) END) END
{% else %}SELECT survsql_source.*, CAST(CASE WHEN {{ survsql.part_ended(q, q.source.end) }} <= ({{ q.as_of }}) THEN {{ survsql.part_ended(q, q.source.end) }} ELSE ({{ q.as_of }}) END - {{ survsql.part_instant(q, q.source.start) }} AS {{ q.d.double }}) / {{ q.per_unit }} AS duration, COALESCE({{ survsql.part_ended(q, q.source.end) }} <= ({{ q.as_of }}), FALSE) AS event, CAST(({{ q.as_of }}) - {{ survsql.part_instant(q, q.source.start) }} AS {{ q.d.double }}) / {{ q.per_unit }} AS observable, CAST(CASE WHEN {{ survsql.part_observed_from(q) }} > {{ survsql.part_instant(q, q.source.start) }} THEN {{ survsql.part_observed_from(q) }} ELSE {{ survsql.part_instant(q, q.source.start) }} END - {{ survsql.part_instant(q, q.source.start) }} AS {{ q.d.double }}) / {{ q.per_unit }} AS entry{% if q.details %},
{% set _0 %}CAST({{ survsql.part_instant(q, q.source.start) }} AS {{ q.d.int64 }}){% endset %}{{ q.d.timestamp.format(_0) }} AS spell_start,
{% set _0 %}CAST(CASE WHEN {{ survsql.part_ended(q, q.source.end) }} <= ({{ q.as_of }}) THEN {{ survsql.part_ended(q, q.source.end) }} END AS {{ q.d.int64 }}){% endset %}{{ q.d.timestamp.format(_0) }} AS spell_end,
    (NOT COALESCE({{ survsql.part_ended(q, q.source.end) }} <= ({{ q.as_of }}), FALSE)) AS active{% else %}{% endif %}  FROM {{ q.table }} AS survsql_source WHERE CASE WHEN {% set faults, dropped, named = [], [], [] %}{% set fault %}{{ survsql.part_instant(q, q.source.start) }} IS NULL{% endset %}{% do faults.append((fault, 'start is null. Correct those rows')) %}{% do dropped.append((fault, 'start is null. Correct those rows')) %}{% set fault %}{{ survsql.part_ended(q, q.source.end) }} < {{ survsql.part_instant(q, q.source.start) }} AND {{ survsql.part_instant(q, q.source.start) }} <= ({{ q.as_of }}){% endset %}{% do faults.append((fault, 'end is before start. Correct those rows, or if that value stands for no end, name it in no_end')) %}{% do dropped.append((fault, 'end is before start. Correct those rows, or if that value stands for no end, name it in no_end')) %}{{ survsql.part_when(q, q.drop, survsql.part_has_none(q, dropped), survsql.part_passes(q, faults, named)) }} THEN NOT ({{ survsql.part_instant(q, q.source.start) }} > ({{ q.as_of }})) AND NOT ({{ survsql.part_instant(q, q.source.start) }} <= ({{ q.as_of }}) AND CASE WHEN {{ survsql.part_observed_from(q) }} > {{ survsql.part_instant(q, q.source.start) }} THEN {{ survsql.part_observed_from(q) }} ELSE {{ survsql.part_instant(q, q.source.start) }} END > {{ survsql.part_instant(q, q.source.start) }} AND CASE WHEN {{ survsql.part_observed_from(q) }} > {{ survsql.part_instant(q, q.source.start) }} THEN {{ survsql.part_observed_from(q) }} ELSE {{ survsql.part_instant(q, q.source.start) }} END >= CASE WHEN {{ survsql.part_ended(q, q.source.end) }} <= ({{ q.as_of }}) THEN {{ survsql.part_ended(q, q.source.end) }} ELSE ({{ q.as_of }}) END) END{% endif %}{% endif %}{% else %}{% if q.months %}{% if q.shown %}WITH {{ survsql.part_step_inputs(q) }}
SELECT {{ q.shown | join(', ') }}, CASE WHEN {{ q.months }} > 0 THEN (CAST(ROUND(CAST(CASE WHEN __end <= ({{ q.as_of }}) THEN __end ELSE ({{ q.as_of }}) END - __start AS {{ q.d.double }}) / ({{ q.months }} * CAST(2629746000000.0e0 AS {{ q.d.double }}))) AS {{ q.d.int32 }}) + (CAST(CASE WHEN __end <= ({{ q.as_of }}) THEN __end ELSE ({{ q.as_of }}) END - __start AS {{ q.d.double }}) - ({% set _0 %}{% set _0 %}FLOOR(CAST(__start AS {{ q.d.double }}) / CAST(86400000000.0e0 AS {{ q.d.double }})){% endset %}{{ q.d.date_of_day.format(_0) }}{% endset %}{% set _1 %}(CAST(ROUND(CAST(CASE WHEN __end <= ({{ q.as_of }}) THEN __end ELSE ({{ q.as_of }}) END - __start AS {{ q.d.double }}) / ({{ q.months }} * CAST(2629746000000.0e0 AS {{ q.d.double }}))) AS {{ q.d.int32 }})) * {{ q.months }}{% endset %}{{ q.d.days_in_months.format(_0, _1) }} * CAST(86400000000.0e0 AS {{ q.d.double }}))) / ABS(({% set _0 %}{% set _0 %}FLOOR(CAST(__start AS {{ q.d.double }}) / CAST(86400000000.0e0 AS {{ q.d.double }})){% endset %}{{ q.d.date_of_day.format(_0) }}{% endset %}{% set _1 %}(CAST(ROUND(CAST(CASE WHEN __end <= ({{ q.as_of }}) THEN __end ELSE ({{ q.as_of }}) END - __start AS {{ q.d.double }}) / ({{ q.months }} * CAST(2629746000000.0e0 AS {{ q.d.double }}))) AS {{ q.d.int32 }}) + CASE WHEN (CAST(CASE WHEN __end <= ({{ q.as_of }}) THEN __end ELSE ({{ q.as_of }}) END - __start AS {{ q.d.double }}) - ({% set _0 %}{% set _0 %}FLOOR(CAST(__start AS {{ q.d.double }}) / CAST(86400000000.0e0 AS {{ q.d.double }})){% endset %}{{ q.d.date_of_day.format(_0) }}{% endset %}{% set _1 %}(CAST(ROUND(CAST(CASE WHEN __end <= ({{ q.as_of }}) THEN __end ELSE ({{ q.as_of }}) END - __start AS {{ q.d.double }}) / ({{ q.months }} * CAST(2629746000000.0e0 AS {{ q.d.double }}))) AS {{ q.d.int32 }})) * {{ q.months }}{% endset %}{{ q.d.days_in_months.format(_0, _1) }} * CAST(86400000000.0e0 AS {{ q.d.double }}))) < 0 THEN -1 ELSE 1 END) * {{ q.months }}{% endset %}{{ q.d.days_in_months.format(_0, _1) }} * CAST(86400000000.0e0 AS {{ q.d.double }})) - ({% set _0 %}{% set _0 %}FLOOR(CAST(__start AS {{ q.d.double }}) / CAST(86400000000.0e0 AS {{ q.d.double }})){% endset %}{{ q.d.date_of_day.format(_0) }}{% endset %}{% set _1 %}(CAST(ROUND(CAST(CASE WHEN __end <= ({{ q.as_of }}) THEN __end ELSE ({{ q.as_of }}) END - __start AS {{ q.d.double }}) / ({{ q.months }} * CAST(2629746000000.0e0 AS {{ q.d.double }}))) AS {{ q.d.int32 }})) * {{ q.months }}{% endset %}{{ q.d.days_in_months.format(_0, _1) }} * CAST(86400000000.0e0 AS {{ q.d.double }})))) ELSE CAST(CASE WHEN __end <= ({{ q.as_of }}) THEN __end ELSE ({{ q.as_of }}) END - __start AS {{ q.d.double }}) / {{ q.per_unit }} END AS duration, COALESCE(__end <= ({{ q.as_of }}), FALSE) AS event, CASE WHEN {{ q.months }} > 0 THEN (CAST(ROUND(CAST(({{ q.as_of }}) - __start AS {{ q.d.double }}) / ({{ q.months }} * CAST(2629746000000.0e0 AS {{ q.d.double }}))) AS {{ q.d.int32 }}) + (CAST(({{ q.as_of }}) - __start AS {{ q.d.double }}) - ({% set _0 %}{% set _0 %}FLOOR(CAST(__start AS {{ q.d.double }}) / CAST(86400000000.0e0 AS {{ q.d.double }})){% endset %}{{ q.d.date_of_day.format(_0) }}{% endset %}{% set _1 %}(CAST(ROUND(CAST(({{ q.as_of }}) - __start AS {{ q.d.double }}) / ({{ q.months }} * CAST(2629746000000.0e0 AS {{ q.d.double }}))) AS {{ q.d.int32 }})) * {{ q.months }}{% endset %}{{ q.d.days_in_months.format(_0, _1) }} * CAST(86400000000.0e0 AS {{ q.d.double }}))) / ABS(({% set _0 %}{% set _0 %}FLOOR(CAST(__start AS {{ q.d.double }}) / CAST(86400000000.0e0 AS {{ q.d.double }})){% endset %}{{ q.d.date_of_day.format(_0) }}{% endset %}{% set _1 %}(CAST(ROUND(CAST(({{ q.as_of }}) - __start AS {{ q.d.double }}) / ({{ q.months }} * CAST(2629746000000.0e0 AS {{ q.d.double }}))) AS {{ q.d.int32 }}) + CASE WHEN (CAST(({{ q.as_of }}) - __start AS {{ q.d.double }}) - ({% set _0 %}{% set _0 %}FLOOR(CAST(__start AS {{ q.d.double }}) / CAST(86400000000.0e0 AS {{ q.d.double }})){% endset %}{{ q.d.date_of_day.format(_0) }}{% endset %}{% set _1 %}(CAST(ROUND(CAST(({{ q.as_of }}) - __start AS {{ q.d.double }}) / ({{ q.months }} * CAST(2629746000000.0e0 AS {{ q.d.double }}))) AS {{ q.d.int32 }})) * {{ q.months }}{% endset %}{{ q.d.days_in_months.format(_0, _1) }} * CAST(86400000000.0e0 AS {{ q.d.double }}))) < 0 THEN -1 ELSE 1 END) * {{ q.months }}{% endset %}{{ q.d.days_in_months.format(_0, _1) }} * CAST(86400000000.0e0 AS {{ q.d.double }})) - ({% set _0 %}{% set _0 %}FLOOR(CAST(__start AS {{ q.d.double }}) / CAST(86400000000.0e0 AS {{ q.d.double }})){% endset %}{{ q.d.date_of_day.format(_0) }}{% endset %}{% set _1 %}(CAST(ROUND(CAST(({{ q.as_of }}) - __start AS {{ q.d.double }}) / ({{ q.months }} * CAST(2629746000000.0e0 AS {{ q.d.double }}))) AS {{ q.d.int32 }})) * {{ q.months }}{% endset %}{{ q.d.days_in_months.format(_0, _1) }} * CAST(86400000000.0e0 AS {{ q.d.double }})))) ELSE CAST(({{ q.as_of }}) - __start AS {{ q.d.double }}) / {{ q.per_unit }} END AS observable{% if q.details %},
{% set _0 %}CAST(__start AS {{ q.d.int64 }}){% endset %}{{ q.d.timestamp.format(_0) }} AS spell_start,
{% set _0 %}CAST(CASE WHEN __end <= ({{ q.as_of }}) THEN __end END AS {{ q.d.int64 }}){% endset %}{{ q.d.timestamp.format(_0) }} AS spell_end,
    (NOT COALESCE(__end <= ({{ q.as_of }}), FALSE)) AS active{% else %}{% endif %}  FROM __inputs WHERE CASE WHEN {% set faults, dropped, named = [], [], [] %}{% set fault %}__start IS NULL{% endset %}{% do faults.append((fault, 'start is null. Correct those rows')) %}{% do dropped.append((fault, 'start is null. Correct those rows')) %}{% set fault %}__end < __start AND __start <= ({{ q.as_of }}){% endset %}{% do faults.append((fault, 'end is before start. Correct those rows, or if that value stands for no end, name it in no_end')) %}{% do dropped.append((fault, 'end is before start. Correct those rows, or if that value stands for no end, name it in no_end')) %}{{ survsql.part_when(q, q.drop, survsql.part_has_none(q, dropped), survsql.part_passes(q, faults, named)) }} THEN NOT (__start > ({{ q.as_of }})) END
{% else %}SELECT survsql_source.*, CASE WHEN {{ q.months }} > 0 THEN (CAST(ROUND(CAST(CASE WHEN {{ survsql.part_ended(q, q.source.end) }} <= ({{ q.as_of }}) THEN {{ survsql.part_ended(q, q.source.end) }} ELSE ({{ q.as_of }}) END - {{ survsql.part_instant(q, q.source.start) }} AS {{ q.d.double }}) / ({{ q.months }} * CAST(2629746000000.0e0 AS {{ q.d.double }}))) AS {{ q.d.int32 }}) + (CAST(CASE WHEN {{ survsql.part_ended(q, q.source.end) }} <= ({{ q.as_of }}) THEN {{ survsql.part_ended(q, q.source.end) }} ELSE ({{ q.as_of }}) END - {{ survsql.part_instant(q, q.source.start) }} AS {{ q.d.double }}) - ({% set _0 %}{% set _0 %}FLOOR(CAST({{ survsql.part_instant(q, q.source.start) }} AS {{ q.d.double }}) / CAST(86400000000.0e0 AS {{ q.d.double }})){% endset %}{{ q.d.date_of_day.format(_0) }}{% endset %}{% set _1 %}(CAST(ROUND(CAST(CASE WHEN {{ survsql.part_ended(q, q.source.end) }} <= ({{ q.as_of }}) THEN {{ survsql.part_ended(q, q.source.end) }} ELSE ({{ q.as_of }}) END - {{ survsql.part_instant(q, q.source.start) }} AS {{ q.d.double }}) / ({{ q.months }} * CAST(2629746000000.0e0 AS {{ q.d.double }}))) AS {{ q.d.int32 }})) * {{ q.months }}{% endset %}{{ q.d.days_in_months.format(_0, _1) }} * CAST(86400000000.0e0 AS {{ q.d.double }}))) / ABS(({% set _0 %}{% set _0 %}FLOOR(CAST({{ survsql.part_instant(q, q.source.start) }} AS {{ q.d.double }}) / CAST(86400000000.0e0 AS {{ q.d.double }})){% endset %}{{ q.d.date_of_day.format(_0) }}{% endset %}{% set _1 %}(CAST(ROUND(CAST(CASE WHEN {{ survsql.part_ended(q, q.source.end) }} <= ({{ q.as_of }}) THEN {{ survsql.part_ended(q, q.source.end) }} ELSE ({{ q.as_of }}) END - {{ survsql.part_instant(q, q.source.start) }} AS {{ q.d.double }}) / ({{ q.months }} * CAST(2629746000000.0e0 AS {{ q.d.double }}))) AS {{ q.d.int32 }}) + CASE WHEN (CAST(CASE WHEN {{ survsql.part_ended(q, q.source.end) }} <= ({{ q.as_of }}) THEN {{ survsql.part_ended(q, q.source.end) }} ELSE ({{ q.as_of }}) END - {{ survsql.part_instant(q, q.source.start) }} AS {{ q.d.double }}) - ({% set _0 %}{% set _0 %}FLOOR(CAST({{ survsql.part_instant(q, q.source.start) }} AS {{ q.d.double }}) / CAST(86400000000.0e0 AS {{ q.d.double }})){% endset %}{{ q.d.date_of_day.format(_0) }}{% endset %}{% set _1 %}(CAST(ROUND(CAST(CASE WHEN {{ survsql.part_ended(q, q.source.end) }} <= ({{ q.as_of }}) THEN {{ survsql.part_ended(q, q.source.end) }} ELSE ({{ q.as_of }}) END - {{ survsql.part_instant(q, q.source.start) }} AS {{ q.d.double }}) / ({{ q.months }} * CAST(2629746000000.0e0 AS {{ q.d.double }}))) AS {{ q.d.int32 }})) * {{ q.months }}{% endset %}{{ q.d.days_in_months.format(_0, _1) }} * CAST(86400000000.0e0 AS {{ q.d.double }}))) < 0 THEN -1 ELSE 1 END) * {{ q.months }}{% endset %}{{ q.d.days_in_months.format(_0, _1) }} * CAST(86400000000.0e0 AS {{ q.d.double }})) - ({% set _0 %}{% set _0 %}FLOOR(CAST({{ survsql.part_instant(q, q.source.start) }} AS {{ q.d.double }}) / CAST(86400000000.0e0 AS {{ q.d.double }})){% endset %}{{ q.d.date_of_day.format(_0) }}{% endset %}{% set _1 %}(CAST(ROUND(CAST(CASE WHEN {{ survsql.part_ended(q, q.source.end) }} <= ({{ q.as_of }}) THEN {{ survsql.part_ended(q, q.source.end) }} ELSE ({{ q.as_of }}) END - {{ survsql.part_instant(q, q.source.start) }} AS {{ q.d.double }}) / ({{ q.months }} * CAST(2629746000000.0e0 AS {{ q.d.double }}))) AS {{ q.d.int32 }})) * {{ q.months }}{% endset %}{{ q.d.days_in_months.format(_0, _1) }} * CAST(86400000000.0e0 AS {{ q.d.double }})))) ELSE CAST(CASE WHEN {{ survsql.part_ended(q, q.source.end) }} <= ({{ q.as_of }}) THEN {{ survsql.part_ended(q, q.source.end) }} ELSE ({{ q.as_of }}) END - {{ survsql.part_instant(q, q.source.start) }} AS {{ q.d.double }}) / {{ q.per_unit }} END AS duration, COALESCE({{ survsql.part_ended(q, q.source.end) }} <= ({{ q.as_of }}), FALSE) AS event, CASE WHEN {{ q.months }} > 0 THEN (CAST(ROUND(CAST(({{ q.as_of }}) - {{ survsql.part_instant(q, q.source.start) }} AS {{ q.d.double }}) / ({{ q.months }} * CAST(2629746000000.0e0 AS {{ q.d.double }}))) AS {{ q.d.int32 }}) + (CAST(({{ q.as_of }}) - {{ survsql.part_instant(q, q.source.start) }} AS {{ q.d.double }}) - ({% set _0 %}{% set _0 %}FLOOR(CAST({{ survsql.part_instant(q, q.source.start) }} AS {{ q.d.double }}) / CAST(86400000000.0e0 AS {{ q.d.double }})){% endset %}{{ q.d.date_of_day.format(_0) }}{% endset %}{% set _1 %}(CAST(ROUND(CAST(({{ q.as_of }}) - {{ survsql.part_instant(q, q.source.start) }} AS {{ q.d.double }}) / ({{ q.months }} * CAST(2629746000000.0e0 AS {{ q.d.double }}))) AS {{ q.d.int32 }})) * {{ q.months }}{% endset %}{{ q.d.days_in_months.format(_0, _1) }} * CAST(86400000000.0e0 AS {{ q.d.double }}))) / ABS(({% set _0 %}{% set _0 %}FLOOR(CAST({{ survsql.part_instant(q, q.source.start) }} AS {{ q.d.double }}) / CAST(86400000000.0e0 AS {{ q.d.double }})){% endset %}{{ q.d.date_of_day.format(_0) }}{% endset %}{% set _1 %}(CAST(ROUND(CAST(({{ q.as_of }}) - {{ survsql.part_instant(q, q.source.start) }} AS {{ q.d.double }}) / ({{ q.months }} * CAST(2629746000000.0e0 AS {{ q.d.double }}))) AS {{ q.d.int32 }}) + CASE WHEN (CAST(({{ q.as_of }}) - {{ survsql.part_instant(q, q.source.start) }} AS {{ q.d.double }}) - ({% set _0 %}{% set _0 %}FLOOR(CAST({{ survsql.part_instant(q, q.source.start) }} AS {{ q.d.double }}) / CAST(86400000000.0e0 AS {{ q.d.double }})){% endset %}{{ q.d.date_of_day.format(_0) }}{% endset %}{% set _1 %}(CAST(ROUND(CAST(({{ q.as_of }}) - {{ survsql.part_instant(q, q.source.start) }} AS {{ q.d.double }}) / ({{ q.months }} * CAST(2629746000000.0e0 AS {{ q.d.double }}))) AS {{ q.d.int32 }})) * {{ q.months }}{% endset %}{{ q.d.days_in_months.format(_0, _1) }} * CAST(86400000000.0e0 AS {{ q.d.double }}))) < 0 THEN -1 ELSE 1 END) * {{ q.months }}{% endset %}{{ q.d.days_in_months.format(_0, _1) }} * CAST(86400000000.0e0 AS {{ q.d.double }})) - ({% set _0 %}{% set _0 %}FLOOR(CAST({{ survsql.part_instant(q, q.source.start) }} AS {{ q.d.double }}) / CAST(86400000000.0e0 AS {{ q.d.double }})){% endset %}{{ q.d.date_of_day.format(_0) }}{% endset %}{% set _1 %}(CAST(ROUND(CAST(({{ q.as_of }}) - {{ survsql.part_instant(q, q.source.start) }} AS {{ q.d.double }}) / ({{ q.months }} * CAST(2629746000000.0e0 AS {{ q.d.double }}))) AS {{ q.d.int32 }})) * {{ q.months }}{% endset %}{{ q.d.days_in_months.format(_0, _1) }} * CAST(86400000000.0e0 AS {{ q.d.double }})))) ELSE CAST(({{ q.as_of }}) - {{ survsql.part_instant(q, q.source.start) }} AS {{ q.d.double }}) / {{ q.per_unit }} END AS observable{% if q.details %},
{% set _0 %}CAST({{ survsql.part_instant(q, q.source.start) }} AS {{ q.d.int64 }}){% endset %}{{ q.d.timestamp.format(_0) }} AS spell_start,
{% set _0 %}CAST(CASE WHEN {{ survsql.part_ended(q, q.source.end) }} <= ({{ q.as_of }}) THEN {{ survsql.part_ended(q, q.source.end) }} END AS {{ q.d.int64 }}){% endset %}{{ q.d.timestamp.format(_0) }} AS spell_end,
    (NOT COALESCE({{ survsql.part_ended(q, q.source.end) }} <= ({{ q.as_of }}), FALSE)) AS active{% else %}{% endif %}  FROM {{ q.table }} AS survsql_source WHERE CASE WHEN {% set faults, dropped, named = [], [], [] %}{% set fault %}{{ survsql.part_instant(q, q.source.start) }} IS NULL{% endset %}{% do faults.append((fault, 'start is null. Correct those rows')) %}{% do dropped.append((fault, 'start is null. Correct those rows')) %}{% set fault %}{{ survsql.part_ended(q, q.source.end) }} < {{ survsql.part_instant(q, q.source.start) }} AND {{ survsql.part_instant(q, q.source.start) }} <= ({{ q.as_of }}){% endset %}{% do faults.append((fault, 'end is before start. Correct those rows, or if that value stands for no end, name it in no_end')) %}{% do dropped.append((fault, 'end is before start. Correct those rows, or if that value stands for no end, name it in no_end')) %}{{ survsql.part_when(q, q.drop, survsql.part_has_none(q, dropped), survsql.part_passes(q, faults, named)) }} THEN NOT ({{ survsql.part_instant(q, q.source.start) }} > ({{ q.as_of }})) END{% endif %}{% else %}{% if q.shown %}WITH {{ survsql.part_step_inputs(q) }}
SELECT {{ q.shown | join(', ') }}, CAST(CASE WHEN __end <= ({{ q.as_of }}) THEN __end ELSE ({{ q.as_of }}) END - __start AS {{ q.d.double }}) / {{ q.per_unit }} AS duration, COALESCE(__end <= ({{ q.as_of }}), FALSE) AS event, CAST(({{ q.as_of }}) - __start AS {{ q.d.double }}) / {{ q.per_unit }} AS observable{% if q.details %},
{% set _0 %}CAST(__start AS {{ q.d.int64 }}){% endset %}{{ q.d.timestamp.format(_0) }} AS spell_start,
{% set _0 %}CAST(CASE WHEN __end <= ({{ q.as_of }}) THEN __end END AS {{ q.d.int64 }}){% endset %}{{ q.d.timestamp.format(_0) }} AS spell_end,
    (NOT COALESCE(__end <= ({{ q.as_of }}), FALSE)) AS active{% else %}{% endif %}  FROM __inputs WHERE CASE WHEN {% set faults, dropped, named = [], [], [] %}{% set fault %}__start IS NULL{% endset %}{% do faults.append((fault, 'start is null. Correct those rows')) %}{% do dropped.append((fault, 'start is null. Correct those rows')) %}{% set fault %}__end < __start AND __start <= ({{ q.as_of }}){% endset %}{% do faults.append((fault, 'end is before start. Correct those rows, or if that value stands for no end, name it in no_end')) %}{% do dropped.append((fault, 'end is before start. Correct those rows, or if that value stands for no end, name it in no_end')) %}{{ survsql.part_when(q, q.drop, survsql.part_has_none(q, dropped), survsql.part_passes(q, faults, named)) }} THEN NOT (__start > ({{ q.as_of }})) END
{% else %}SELECT survsql_source.*, CAST(CASE WHEN {{ survsql.part_ended(q, q.source.end) }} <= ({{ q.as_of }}) THEN {{ survsql.part_ended(q, q.source.end) }} ELSE ({{ q.as_of }}) END - {{ survsql.part_instant(q, q.source.start) }} AS {{ q.d.double }}) / {{ q.per_unit }} AS duration, COALESCE({{ survsql.part_ended(q, q.source.end) }} <= ({{ q.as_of }}), FALSE) AS event, CAST(({{ q.as_of }}) - {{ survsql.part_instant(q, q.source.start) }} AS {{ q.d.double }}) / {{ q.per_unit }} AS observable{% if q.details %},
{% set _0 %}CAST({{ survsql.part_instant(q, q.source.start) }} AS {{ q.d.int64 }}){% endset %}{{ q.d.timestamp.format(_0) }} AS spell_start,
{% set _0 %}CAST(CASE WHEN {{ survsql.part_ended(q, q.source.end) }} <= ({{ q.as_of }}) THEN {{ survsql.part_ended(q, q.source.end) }} END AS {{ q.d.int64 }}){% endset %}{{ q.d.timestamp.format(_0) }} AS spell_end,
    (NOT COALESCE({{ survsql.part_ended(q, q.source.end) }} <= ({{ q.as_of }}), FALSE)) AS active{% else %}{% endif %}  FROM {{ q.table }} AS survsql_source WHERE CASE WHEN {% set faults, dropped, named = [], [], [] %}{% set fault %}{{ survsql.part_instant(q, q.source.start) }} IS NULL{% endset %}{% do faults.append((fault, 'start is null. Correct those rows')) %}{% do dropped.append((fault, 'start is null. Correct those rows')) %}{% set fault %}{{ survsql.part_ended(q, q.source.end) }} < {{ survsql.part_instant(q, q.source.start) }} AND {{ survsql.part_instant(q, q.source.start) }} <= ({{ q.as_of }}){% endset %}{% do faults.append((fault, 'end is before start. Correct those rows, or if that value stands for no end, name it in no_end')) %}{% do dropped.append((fault, 'end is before start. Correct those rows, or if that value stands for no end, name it in no_end')) %}{{ survsql.part_when(q, q.drop, survsql.part_has_none(q, dropped), survsql.part_passes(q, faults, named)) }} THEN NOT ({{ survsql.part_instant(q, q.source.start) }} > ({{ q.as_of }})) END{% endif %}{% endif %}{% endif %}{% endmacro %}

{% macro sql_expectancies(q) %}{% do q.update(afresh=q.late) %}{{ survsql.sql_areas(q) }}
{% set is_known = "(" ~ survsql.part_earliest(q, "upto") ~ " <= last_exit OR die_outs < MAX(die_outs) " ~ survsql.part_all(q) ~ ")" %}remainders AS (
  SELECT *,
    {{ "n_through + n_enter" if q.late else "COALESCE(SUM(n_event + n_censor) " ~ survsql.part_later(q) ~ ", 0)" }} AS n_alive,
    COALESCE(SUM({{ survsql.part_square(q, "area") }} * variance_term)
      {{ survsql.part_later(q, ["die_outs"] if q.afresh else []) }}, 0) AS area_variance,
    MAX(CASE WHEN t = last_exit THEN all_die END) {{ survsql.part_all(q) }} AS ends_at_zero,
    {{ survsql.part_both(q, "t < last_exit AND t <= " ~ survsql.part_latest(q, "upto") ~ " AND height > " ~ survsql.part_number(q, 1e-140),
      survsql.part_when(q, survsql.part_both(q, survsql.part_has(q, q.tau), survsql.part_among(q, q.tail, ["undefined"])), is_known, "TRUE")) }} AS is_defined
  FROM areas
),
expectancies AS (
  SELECT *,
    CASE WHEN is_defined THEN area / height WHEN t >= last_exit AND ends_at_zero = 1 THEN 0 END AS life_expectancy,
    CASE WHEN is_defined THEN area_variance / height / height END AS variance
  FROM remainders
),
{% endmacro %}

{% macro sql_intervals(q) %}{% set has_width, is_right = survsql.part_has(q, q.width), survsql.part_among(q, q.closed, ["right"]) %}{% set finite = "list_filter(" ~ q.breaks ~ ", lambda __edge: isfinite(__edge))" if q.at_run_time else (q.breaks or ()) | select("lt", 1e308) | list %}{% set width = survsql.part_number(q, q.width) %}{% do survsql.part_refuse_if(q, survsql.part_both(q, has_width, survsql.part_has(q, q.breaks)), "Give exactly one of breaks and width.") %}{% do survsql.part_refuse_if(q, survsql.part_both(q, survsql.part_unless(q, has_width), survsql.part_unless(q, survsql.part_has(q, q.breaks))), "Give exactly one of breaks and width.") %}{% do q.update(order_keys=["place"]) %}{{ survsql.sql_subjects(q) }}
{% set first_edge = 2 if q.late else 1 %}{% set last = "(" ~ finite ~ ")[-1]" if q.at_run_time else finite[-1] if finite else none %}{% set on_last = "CASE WHEN t BETWEEN " ~ survsql.part_earliest(q, last) ~ " AND " ~ survsql.part_latest(q, last) ~ " THEN w ELSE 0 END" %}{% set sums = {"n_event": "w * died", "n_censor": "w * (1 - died)", "event_times": "w * died * t", "loss_times": "w * (1 - died) * t",
  "on_last_break": survsql.part_when(q, survsql.part_both(q, is_right, survsql.part_has(q, q.breaks)), on_last, "0")} %}{% set places = "exit_place" ~ (", entry_place" if q.late else "") %}placed AS (
  SELECT *,
{% if q.late %}    {{ survsql.part_whole(q, survsql.part_breaks_passed(q, "since", finite, false)) }} AS entry_place,
{% endif %}    {{ survsql.part_whole(q, survsql.part_when(q, is_right, "GREATEST(" ~ survsql.part_breaks_passed(q, "t", finite, false) ~ ", 1)", survsql.part_breaks_passed(q, "t", finite, true))) }} AS exit_place
  FROM subjects
),
counts AS (
  SELECT {{ survsql.part_keys(q) }}{{ places }}{{ ", SUM(SIGN(w)) AS n_rows, SUM(w * since) AS entry_times" if q.late else "" }}
{%- for name, formula in sums.items() %},
    SUM({{ formula }}) AS {{ name }}
{%- endfor %}
  FROM placed
  GROUP BY {{ survsql.part_keys(q) }}{{ places }}
  HAVING SUM(w) > 0
),
{% set too_many = [("n_places > " ~ q.max_intervals, "width makes over " ~ q.max_intervals ~ " intervals. Use a greater width.")] %}{% set n_places = survsql.part_when(q, has_width, "CASE WHEN " ~ survsql.part_passes(q, too_many) ~ " THEN n_places END", "n_places") %}numbered AS (
  SELECT *, ROW_NUMBER() {{ survsql.part_over(q, q.strata, "exit_place ASC") }} AS turn,
    {{ survsql.part_when(q, has_width, "MAX(exit_place) " ~ survsql.part_all(q), survsql.part_length(q, q.breaks) ~ " - 1") }} AS n_places
  FROM counts
),
-- Each count stands for its exit{{ " and its entry" if q.late else "" }}, and a stratum's first also for every interval.
copies AS (
  {{ survsql.part_expanded(q, first_edge, "turn = 1", n_places, "Ask for fewer intervals or fewer strata.") }}
),
moments AS (
  SELECT *, CASE WHEN nth = 0 THEN exit_place {{ "WHEN nth = 1 THEN entry_place ELSE nth - 1" if q.late else "ELSE nth" }} END AS place FROM copies
),
cells AS (
  SELECT {{ survsql.part_keys(q) }}n_places, place
{%- for name in sums %},
    SUM(CASE WHEN nth = 0 THEN {{ name }} ELSE 0 END) AS {{ name }}
{%- endfor %}{%- if q.late %},
    SUM(CASE WHEN nth = 0 THEN n_rows ELSE 0 END) AS rows_out,
    SUM(CASE WHEN nth = 1 THEN n_rows ELSE 0 END) AS rows_in,
    SUM(CASE WHEN nth = 1 THEN n_event + n_censor ELSE 0 END) AS n_enter,
    SUM(CASE WHEN nth = 1 THEN entry_times ELSE 0 END) AS entry_times
{%- endif %}
  FROM moments
  GROUP BY {{ survsql.part_keys(q) }}n_places, place
),
{% set edge = "{0} / (1 / " ~ width ~ ")" if q.width is number and q.width < 1 else "{0} * " ~ width if not q.at_run_time
  else "CASE WHEN " ~ width ~ " < 1 THEN {0} / (1 / " ~ width ~ ") ELSE {0} * " ~ width ~ " END" %}running_totals AS (
  SELECT *,
    {{ survsql.part_double(q, survsql.part_when(q, has_width, edge.replace("{0}", "(place - 1)"), survsql.part_element(q, finite, "place"))) }} AS interval_start,
    {{ survsql.part_double(q, survsql.part_when(q, has_width, edge.replace("{0}", "place"), survsql.part_element(q, finite, "place + 1"))) }} AS finite_end,
{% if q.late %}    {{ survsql.part_flows(q, survsql.part_so_far(q), survsql.part_later(q)) }}
{% else %}    SUM(n_event + n_censor) {{ survsql.part_onward(q) }} AS n_risk,
    COALESCE(SUM(n_event + n_censor) {{ survsql.part_later(q) }}, 0) AS n_through
{% endif %}  FROM cells
),
{% if q.late %}outlasting AS (SELECT *, {{ survsql.part_n_through(q) }} AS n_through FROM running_totals),
balances AS (SELECT *, COALESCE(LAG(n_through) {{ survsql.part_in_order(q) }}, 0) AS n_risk FROM outlasting),
{% endif %}ages AS (
  SELECT {{ survsql.part_keys(q) }}place, interval_start, n_risk, n_through, n_event, n_censor, on_last_break,
    COALESCE(finite_end, {{ q.d.infinity }}) AS interval_end,
    finite_end - interval_start AS span,
    {{ survsql.part_net(q, "event_times - n_event * interval_start", "event_times") }} AS event_age,
    {{ survsql.part_net(q, "loss_times - n_censor * interval_start", "loss_times") }} AS loss_age,
    {{ survsql.part_net(q, "entry_times - n_enter * interval_start", "entry_times") if q.late else 0 }} AS entry_age
  FROM {{ "balances" if q.late else "running_totals" }}
  WHERE place BETWEEN 1 AND n_places
),
{% set lived = "COALESCE(n_through * span, 0) + event_age + loss_age" %}risk_sets AS (
  SELECT *, n_through + n_event + n_censor AS n_seen,
    {{ survsql.part_net(q, lived ~ " - entry_age", lived) }} AS lived
  FROM ages
),
{% endmacro %}

{% macro sql_means(q) %}{% do q.update(requested=[0], afresh=false) %}{{ survsql.sql_areas(q) }}
totals AS (
  SELECT *,
    SUM({{ survsql.part_square(q, "area") }} * variance_term) {{ survsql.part_all(q) }} AS area_variance,
    SUM(CASE WHEN t <= {{ survsql.part_latest(q, "upto") }} THEN n_event ELSE 0 END) {{ survsql.part_all(q) }} AS n_dead,
    MAX(n_risk) {{ survsql.part_all(q) }} AS n_start
  FROM areas
),
means AS (
  SELECT {{ survsql.part_keys(q) }}upto, survival_at_tau, n_start, n_dead,
    CASE WHEN survival_at_tau >= 0 THEN area END AS mean,
    CASE WHEN survival_at_tau >= 0 THEN {{ survsql.part_when(q, survsql.part_flag(q, q.small_sample),
      "CASE WHEN n_dead > 1 + 1e-9 THEN area_variance * n_dead / GREATEST(n_dead - 1, 1) END", "area_variance") }} END AS variance
  FROM totals
  WHERE requested = 1
),
{% endmacro %}

{% macro sql_model(q) %}{% set given = "list_transform(__survsql_names(covariates), lambda __name: lower(__name))" %}{% set damaged = "The model is damaged: {0}. Use the table as fit_survival gave it" %}{% set faults = [
  ("n_strata = 0", "The model has no lines"),
  ("newest > " ~ q.format_version, "The model has a newer format version than this query reads. Upgrade survsql, and write the query again"),
  ("n_first > 1", "A stratum is in the model twice. Name all its columns of strata in by, or store it once"),
  ("is_damaged > 0", damaged.format("a line is missing, repeated or wrong")),
  ("n_causes > 0", "A model of causes has no plain SQL form. Use survsql.score_survival in Python"),
  ("n_unlisted > 0", "The model needs a column that covariates does not list. List its covariates, and its columns of stratify"),
] %}{% if q.at_run_time %}{% do faults.append(("NOT list_has_all(used, " ~ given ~ ")", "covariates lists a column that the model does not use")) %}{% endif %}{% if q.unit_of_step %}{% do faults.append(("time_unit <> " ~ survsql.part_text(q, q.unit_of_step), "The model's times are not in " ~ q.unit_of_step ~ "s. Give the step the model's unit")) %}{% endif %}{% for name in q.covariates %}{% do faults.append(("uses_" ~ loop.index ~ " = 0", "The model does not use the column " ~ name)) %}{% endfor %}model_lines AS (
  SELECT {{ survsql.part_stratum_text(q, "survsql_model") }} AS stratum
{%- for name, column in {"version": "format_version", "place": "line", "number": "baseline", "t": "time", "figure": "value"}.items() %},
    {{ survsql.part_from_text(q, "survsql_model." ~ survsql.part_name(q, column)) }} AS {{ "model_" if name in ("version", "number") }}{{ name }}
{%- endfor %}{%- for name, column in {"kind": "part", "reason": "cause", "predictor": "covariate", "spelling": "term"}.items() %},
    NULLIF({{ q.d.to_text.format("survsql_model." ~ survsql.part_name(q, column)) }}, '') AS {{ name }}
{%- endfor %}
  FROM {{ survsql.part_with_values(q, "(SELECT *, true AS __all FROM query_table(model))", '"by"', "__by_values") if q.at_run_time else q.model }} AS survsql_model
),
model_strata AS (
  SELECT stratum, MAX(model_version) AS newest, COUNT(reason) AS n_causes,
    {{ survsql.part_count_of(q, "kind = 'model'") }} AS n_first,
    CASE WHEN COUNT(*) = {{ survsql.part_value_of(q, "model") }} AND COUNT(*) = COUNT(DISTINCT place) AND COUNT(*) = COUNT(kind)
      AND COUNT(*) = {{ survsql.part_count_of(q, "model_version BETWEEN 1 AND " ~ q.format_version) }} AND {{ survsql.part_value_of(q, "tolerance") }} >= 0
      AND CASE WHEN {{ survsql.part_value_of(q, "model", "spelling") }} = 'aft' THEN {{ survsql.part_count_of(q, "kind = 'tail' AND " ~ survsql.part_one_of(q, "spelling", q.distributions)) }}
        ELSE {{ survsql.part_count_of(q, "kind = 'tail' AND " ~ survsql.part_one_of(q, "spelling", q.tails)) }} END > 0
      AND {{ survsql.part_count_of(q, "kind IN ('tail scale', 'tail shape', 'tail share') AND (figure <= 0 OR kind = 'tail share' AND figure >= 1)") }} = 0
      AND {{ survsql.part_count_of(q, "kind IN ('hazard', 'end')") }} = {{ survsql.part_count_of(q, "t >= 0 AND model_number >= 1 AND (kind = 'end' OR figure >= 0)") }}
      THEN 0 ELSE 1 END AS is_damaged,
{% if q.at_run_time %}    {{ survsql.part_count_of(q, "predictor IS NOT NULL AND NOT list_contains(" ~ given ~ ", lower(predictor))") }} AS n_unlisted,
    list_distinct(list(lower(predictor))) AS used,
{% else %}    {{ survsql.part_count_of(q, "NOT " ~ survsql.part_one_of(q, "predictor", q.covariates)) if q.covariates else "COUNT(predictor)" }} AS n_unlisted,
{% endif %}{% for name in q.covariates %}    MAX(CASE WHEN predictor = {{ survsql.part_text(q, name) }} THEN CASE kind WHEN 'slope' THEN 1 WHEN 'level' THEN 2 ELSE 3 END ELSE 0 END) AS uses_{{ loop.index }},
{% endfor %}    {{ survsql.part_value_of(q, "model", "spelling") }} AS model_kind, {{ survsql.part_count_of(q, "kind = 'centre'") }} AS n_centres, {{ survsql.part_value_of(q, "centre") }} AS centre,
    {{ survsql.part_value_of(q, "tolerance") }} AS share, {{ survsql.part_value_of(q, "tail", "spelling") }} AS tail_kind, {{ survsql.part_value_of(q, "unit", "spelling") }} AS time_unit
  FROM model_lines
  GROUP BY stratum
),
whole_model AS (
  SELECT COUNT(*) AS n_strata{{ ", flatten(list(used)) AS used" if q.at_run_time }}
{%- for name in ("newest", "n_first", "is_damaged", "n_causes", "n_unlisted", "time_unit") %}, MAX({{ name }}) AS {{ name }}{% endfor %}{%- for _ in q.covariates %}, MAX(uses_{{ loop.index }}) AS uses_{{ loop.index }}{% endfor %}
  FROM model_strata
),
-- A model that is damaged, or that does not fit the call, fails the query. A column is used as a number (1), a level (2) or to stratify (3).
checked AS (
  SELECT {% for _ in q.covariates %}uses_{{ loop.index }} AS __uses_{{ loop.index }}, {% endfor %}
    CASE WHEN {{ survsql.part_passes(q, faults) }} THEN 1 END AS __is_sound, time_unit AS __unit, {{ q.d.to_text.format("''") }} AS __no_stratum
  FROM whole_model
),
models AS (
  SELECT stratum AS __stratum, share AS __share, tail_kind AS __tail, n_centres AS __n_centres,
    CASE WHEN model_kind = 'aft' THEN -1 ELSE 1 END AS __sign,
    CASE WHEN n_centres = 0 THEN 0 ELSE centre END AS __centre
  FROM model_strata
),
{% if q.covariates or q.at_run_time %}{% set prefix = q.d.joined.format("predictor", "'='") %}{% set shape, zeros = survsql.part_without_digits(q, "spelling"), namespace(text="CASE nth") %}{% for count in range(1, 7) %}{% set zeros.text = zeros.text ~ " WHEN " ~ count ~ " THEN '" ~ "0" * count ~ "'" %}{% endfor %}{% set zeros = zeros.text ~ " END" %}model_terms AS (SELECT * FROM model_lines WHERE predictor IS NOT NULL),
copies AS (
{{ survsql.part_repeated(q, "model_terms", 7) }}
),
spellings AS (
  SELECT stratum, predictor, kind, figure, nth, CASE WHEN nth = 0 THEN spelling
    WHEN spelling = {{ q.d.joined.format("predictor", "'=true'") }} THEN {{ q.d.joined.format("predictor", "'=1'") }}
    WHEN spelling = {{ q.d.joined.format("predictor", "'=false'") }} THEN {{ q.d.joined.format("predictor", "'=0'") }}
    WHEN {{ shape }} = {{ survsql.part_without_digits(q, prefix) }} THEN {{ q.d.joined.format(q.d.joined.format("spelling", "'.'"), zeros) }}
    WHEN {{ shape }} = {{ q.d.joined.format(survsql.part_without_digits(q, prefix), "'.'") }} THEN {{ q.d.joined.format("spelling", zeros) }} END AS spelt
  FROM copies
),
preferred AS (
  SELECT *, ROW_NUMBER() {{ survsql.part_over(q, ["stratum", "predictor", "spelt"], "nth ASC") }} AS preference FROM spellings WHERE spelt IS NOT NULL
),
effects AS (
  SELECT stratum AS __stratum, predictor AS __predictor, spelt AS __term, kind AS __kind,
    CASE WHEN kind = 'stratify' THEN 0 ELSE figure END AS __coefficient,
    CASE WHEN kind = 'stratify' THEN figure ELSE 0 END AS __offset
  FROM preferred
  WHERE preference = 1
),
{% endif %}model_steps AS (
  SELECT stratum, {{ survsql.part_whole(q, "model_number") }} AS whole_number, kind, t, figure,
    CASE WHEN kind = 'hazard' THEN t ELSE -1 END AS since, CASE WHEN kind = 'hazard' THEN figure ELSE 0 END AS hazard
  FROM model_lines
  WHERE model_number IS NOT NULL
),
ends AS (
  SELECT stratum AS __stratum, whole_number AS __number, {{ survsql.part_value_of(q, "end", "t") }} AS __end, {{ survsql.part_count_of(q, "kind IN ('hazard', 'end')") }} AS __n_steps,
    {{ survsql.part_value_of(q, "tail scale") }} AS __scale, {{ survsql.part_value_of(q, "tail shape") }} AS __shape, {{ survsql.part_value_of(q, "tail share") }} AS __uncured,
    CASE WHEN {{ survsql.part_value_of(q, "tail scale") }} IS NOT NULL AND {{ survsql.part_value_of(q, "tail shape") }} IS NOT NULL
      AND {{ survsql.part_count_of(q, "kind = 'tail share' AND figure IS NULL") }} = 0 THEN 1 ELSE 0 END AS __has_tail
  FROM model_steps
  GROUP BY stratum, whole_number
),
{% set baseline = ["stratum", "whole_number"] %}sums AS (
  SELECT stratum, whole_number, since, COALESCE(LEAD(since) {{ survsql.part_over(q, baseline, "since ASC") }}, {{ survsql.part_number(q, 1e300) }}) AS next_since,
    SUM(hazard) {{ survsql.part_over(q, baseline, "since ASC", "UNBOUNDED PRECEDING") }} AS so_far,
    COALESCE(SUM(hazard) {{ survsql.part_over(q, baseline, "since DESC", "BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING") }}, 0) AS to_come,
    {{ survsql.part_value_of(q, "end", "t") }} {{ survsql.part_over(q, baseline) }} AS last_time, COUNT(*) {{ survsql.part_over(q, baseline) }} AS n_steps
  FROM model_steps
  WHERE kind IN ('hazard', 'end')
),
reaches AS (
  SELECT *, {{ survsql.part_cell(q, "since", "last_time", "n_steps") }} AS first_cell, {{ survsql.part_cell(q, "next_since", "last_time", "n_steps") }} AS last_cell
  FROM sums
),
reached AS (
{{ survsql.part_repeated(q, "reaches", "GREATEST(COALESCE(last_cell - first_cell, 0), 0) + 1") }}
),
cells AS (
  SELECT stratum AS __stratum, whole_number AS __number, {{ survsql.part_whole(q, "first_cell + nth") }} AS __cell,
    since AS __since, next_since AS __next, so_far AS __so_far, to_come AS __to_come
  FROM reached
{% if q.d.name == "sqlite" %}  -- This adds no row. Without it, SQLite takes the table to be too small to need an index.
  UNION ALL SELECT NULL, NULL, NULL, NULL, NULL, NULL, NULL FROM model_lines WHERE place < 0
{% endif %})
{% endmacro %}

{% macro sql_normal(q) %}{% set first, last, root = -1609, 3216, "2.5066282746310002e0" %}lognormal_models AS (SELECT COUNT(*) AS n_lognormal FROM model_lines WHERE kind = 'tail' AND spelling = 'lognormal'),
normal_cells AS (
{{ survsql.part_repeated(q, "lognormal_models", "CASE WHEN n_lognormal > 0 THEN " ~ (last - first + 1) ~ " ELSE 1 END") }}
),
normal_points AS (
  SELECT {{ survsql.part_whole(q, "nth + " ~ first) }} AS place, 8 * TAN({{ survsql.part_double(q, "nth + " ~ (first + 0.5) ~ "e0") }} / 2048) AS z FROM normal_cells
),
normal_tails AS (
  SELECT DISTINCT place, z, ({{ survsql.part_both_tails(q, "ABS(z)") }}) / 2 AS outer_tail,
    CASE WHEN z >= 30 THEN 1 / (z + 2 / (z + 3 / (z + 4 / (z + 5 / z)))) END AS far_excess
  FROM normal_points
),
normal_hazards AS (
  SELECT place, z, far_excess, CASE WHEN z >= 30 THEN z * z / 2 + LN({{ root }} * (z + far_excess))
    WHEN z > 0 THEN -LN(outer_tail) WHEN z > -5 THEN -LN(1 - outer_tail) ELSE outer_tail / (1 - outer_tail / 2) END AS so_far
  FROM normal_tails
),
normal_rates AS (
  SELECT place, z, so_far, far_excess, CASE WHEN z >= 30 THEN z + far_excess ELSE EXP(so_far - z * z / 2) / {{ root }} END AS rate
  FROM normal_hazards
),
{% set excess = "COALESCE(far_excess, rate - z)" %}normal AS (
  SELECT DISTINCT place AS __place, z - 1 / {{ excess }} AS __vertex, rate * {{ excess }} / 2 AS __bend, so_far - rate / {{ excess }} / 2 AS __least
  FROM normal_rates
{% if q.d.name == "sqlite" %}  -- This adds no row. Without it, SQLite takes the table to be too small to need an index.
  UNION ALL SELECT NULL, NULL, NULL, NULL FROM model_lines WHERE place < 0
{% endif %})
{% endmacro %}

{% macro sql_poisson_limits(q) %}{% set z, terms = survsql.part_critical(q), 140 %}{% set of_side = survsql.part_over(q, ["count_rank", "side"]) %}counts_ranked AS (SELECT *, DENSE_RANK() OVER (ORDER BY n_event ASC) AS count_rank, {{ z }} AS z FROM rates),
counts_numbered AS (SELECT *, ROW_NUMBER() {{ survsql.part_over(q, ["count_rank"], "place ASC") }} AS count_turn FROM counts_ranked),
-- For few events, the exact Poisson limits are solved from a series for the gamma distribution.
term_copies AS (
  {{ survsql.part_repeated(q, "counts_numbered", "CASE WHEN count_turn = 1 AND n_event < 60 THEN " ~ (2 * terms + 1) ~ " ELSE 1 END", "term") }}
),
terms AS (
  SELECT *,
    CASE WHEN term > {{ terms }} THEN 1 WHEN term > 0 THEN -1 ELSE 0 END AS side,
    CASE WHEN term > {{ terms }} THEN term - {{ terms + 1 }} ELSE term - 1 END AS k,
    CASE WHEN term > {{ terms }} THEN n_event + 1 WHEN term > 0 AND n_event > 0 THEN n_event END AS a
  FROM term_copies
),
rising AS (
  SELECT *,
    SUM(LN(a + k)) {{ survsql.part_over(q, ["count_rank", "side"], "k ASC", "UNBOUNDED PRECEDING") }} - LN(a) AS log_rising,
    (a + {{ terms - 0.5 }}e0) * LN(a + {{ terms }}) - (a + {{ terms }}) + 0.9189385332046727e0 + 1 / (12 * (a + {{ terms }}))
      - 1 / (360 * POWER(a + {{ terms }}, 3)) - SUM(LN(a + k)) {{ of_side }} + LN(a) AS log_gamma,
    LN((1 - {{ survsql.part_double(q, survsql.part_number(q, q.conf_level)) }}) / 2) AS log_tail,
    1 - 1 / (9 * a) + side * z / (3 * SQRT(a)) AS cube_root
  FROM terms
),
guess_0 AS (
  SELECT *,
    CASE WHEN cube_root > 0 THEN GREATEST(LN(a) + 3 * LN(cube_root), (log_tail + log_gamma) / a)
      WHEN a > 0 THEN GREATEST((log_tail + log_gamma) / a, -600) END AS y_0
  FROM rising
),
{% for round in range(3) %}{% set y, series, log_p, slope = "y_" ~ round, "series_" ~ round, "log_p_" ~ round, "slope_" ~ round %}{% set log_density = "a * " ~ y ~ " - EXP(" ~ y ~ ") - log_gamma" %}summed_{{ round }} AS (
  SELECT *, {{ log_density }} + LN(SUM({{ survsql.part_exp(q, "k * " ~ y ~ " - log_rising") }}) {{ of_side }}) AS {{ series }}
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
{% endfor %}solved AS (
  SELECT *,
    MAX(CASE WHEN side = -1 THEN EXP(y_3) END) {{ survsql.part_over(q, ["count_rank"]) }} AS few_low,
    MAX(CASE WHEN side = 1 THEN EXP(y_3) END) {{ survsql.part_over(q, ["count_rank"]) }} AS few_high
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
{% endmacro %}

{% macro sql_product_limit(q) %}{{ survsql.sql_risk_sets(q) }}
{% set has_events = survsql.part_both(q, "n_event > 0", survsql.part_when(q, survsql.part_has(q, q.given), "t > " ~ survsql.part_latest(q, q.given), "TRUE")) %}-- Multiply the chances of outlasting each time, by summing their logarithms.
factors AS (
  SELECT *,
    CASE WHEN {{ has_events }} AND n_risk > n_event THEN LN((n_risk - n_event) / n_risk) ELSE 0 END AS log_factor,
    CASE WHEN {{ has_events }} AND n_risk > n_event
      THEN n_event / (n_risk * {{ survsql.part_when(q, survsql.part_among(q, q.variance_method, ["aalen"]), "n_risk", "(n_risk - n_event)") }}) ELSE 0 END AS variance_term,
    CASE WHEN {{ has_events }} AND n_risk <= n_event THEN 1 ELSE 0 END AS all_die
  FROM risk_sets
),
products AS (
  SELECT *,
    SUM(log_factor) {{ survsql.part_so_far(q) }} AS log_curve,
    SUM(variance_term) {{ survsql.part_so_far(q) }} AS log_variance,
    SUM(all_die) {{ survsql.part_so_far(q) }} AS die_outs
  FROM factors
),
curves AS (
  SELECT *, CASE WHEN die_outs > 0 OR log_curve < -700 THEN 0 ELSE EXP(log_curve) END AS curve FROM products
),
{% endmacro %}

{% macro sql_risk_sets(q) %}{{ survsql.sql_timeline(q) }}
{{ "running_totals" if q.late else "risk_sets" }} AS (
  SELECT *,
{% if q.late %}    {{ survsql.part_flows(q, survsql.part_earlier(q), survsql.part_onward(q)) }},
{% else %}    SUM(n_event + n_censor) {{ survsql.part_onward(q) }} AS n_risk,
{% endif %}{% if q.at %}    SUM({{ "own_event" if q.own else "n_event" }}) {{ survsql.part_so_far(q) }} AS events_so_far,
    SUM(n_censor) {{ survsql.part_so_far(q) }} AS losses_so_far,
{% endif %}    MAX(CASE WHEN n_event + n_censor > 0 THEN t END) {{ survsql.part_all(q) }} AS last_exit
  FROM timeline
),
{% if q.late %}balances AS (
  SELECT *,
    {{ survsql.part_n_through(q) }} AS n_through
  FROM running_totals
),
risk_sets AS (SELECT *, n_event + n_censor + n_through AS n_risk FROM balances),
{% endif %}{% endmacro %}

{% macro sql_snapshot_spells(q) %}{% if 'age' in q.source %}WITH {{ survsql.part_step_inputs(q) }},
__log AS (SELECT * FROM (SELECT *, CASE WHEN {% set faults, dropped, named = [], [], [] %}{% set fault %}__subject IS NULL AND COALESCE(__instant <= ({{ q.as_of }}), TRUE){% endset %}{% do faults.append((fault, 'subject is null. Correct those rows')) %}{% do dropped.append((fault, 'subject is null. Correct those rows')) %}{% set fault %}__instant IS NULL{% endset %}{% do faults.append((fault, 'timestamp is null. Correct those rows')) %}{% do dropped.append((fault, 'timestamp is null. Correct those rows')) %}{% set fault %}{{ survsql.part_flag(q, 'event' in q.source) }} AND __instant <= ({{ q.as_of }}) AND NOT COALESCE(__failed IN (0, 1), FALSE){% endset %}{% do faults.append((fault, 'event is null, or neither 0 nor 1. Correct those rows')) %}{% do dropped.append((fault, 'event is null, or neither 0 nor 1. Correct those rows')) %}{% set fault %}TRUE AND __instant <= ({{ q.as_of }}) AND NOT COALESCE(__age >= 0 AND __age - __age = 0, FALSE){% endset %}{% do faults.append((fault, 'age is null, negative or infinite. Correct those rows')) %}{% set fault %}TRUE AND __instant <= ({{ q.as_of }}) AND CASE WHEN __age >= 0 AND __age - __age = 0 AND COALESCE(__failed_at >= __instant, TRUE) THEN __age END < __oldest AND NOT COALESCE(__next_at <= ({{ q.as_of }}) AND COALESCE(__next_at <= __failed_at, TRUE), FALSE){% endset %}{% do faults.append((fault, 'the last age is less than in an earlier snapshot. Give a replaced unit an id of its own. Dropping leaves out the whole subject')) %}{% do named.append('the last age is less than in an earlier snapshot. Give a replaced unit an id of its own. Dropping leaves out the whole subject') %}{{ survsql.part_when(q, q.drop, survsql.part_has_none(q, dropped), survsql.part_passes(q, faults, named)) }} THEN __instant END AS __at FROM (SELECT *, MAX(CASE WHEN __age >= 0 AND __age - __age = 0 AND (NOT {{ survsql.part_flag(q, 'event' in q.source) }} OR __failed IN (0, 1)) THEN __age END) OVER (PARTITION BY __subject ORDER BY {% set _0 %}__instant{% endset %}{{ q.d.ascending.format(_0) }}, {% set _0 %}__age{% endset %}{{ q.d.ascending.format(_0) }} ROWS UNBOUNDED PRECEDING) AS __oldest,
        MIN(CASE WHEN __failed = 1 THEN __instant END) OVER (PARTITION BY __subject ORDER BY {% set _0 %}__instant{% endset %}{{ q.d.ascending.format(_0) }}, {% set _0 %}__age{% endset %}{{ q.d.ascending.format(_0) }} ROWS UNBOUNDED PRECEDING) AS __failed_at,
        LEAD(__instant) OVER (PARTITION BY __subject ORDER BY {% set _0 %}__instant{% endset %}{{ q.d.ascending.format(_0) }}, {% set _0 %}__age{% endset %}{{ q.d.ascending.format(_0) }}) AS __next_at FROM __inputs) AS __history) AS __read WHERE __at <= ({{ q.as_of }})),
__parts AS (SELECT *, ROW_NUMBER() OVER (PARTITION BY __subject ORDER BY __first ASC, {% set _0 %}__kept{% endset %}{{ q.d.ascending.format(_0) }}) AS __place
    FROM (
        SELECT {{ q.shown | join(', ') }}, __subject, __kept, MIN(__at) AS __first, MAX(__at) AS __latest, MIN(CASE WHEN __failed = 1 THEN __at END) AS __failure, MIN(CASE WHEN CASE WHEN TRUE THEN CASE WHEN __age >= 0 AND __age - __age = 0 AND COALESCE(__failed_at >= __instant, TRUE) THEN __age END END >= __oldest THEN CASE WHEN TRUE THEN CASE WHEN __age >= 0 AND __age - __age = 0 AND COALESCE(__failed_at >= __instant, TRUE) THEN __age END END END) AS __least_age, MAX(CASE WHEN TRUE THEN CASE WHEN __age >= 0 AND __age - __age = 0 AND COALESCE(__failed_at >= __instant, TRUE) THEN __age END END) AS __greatest_age, MAX(CASE WHEN CASE WHEN TRUE THEN CASE WHEN __age >= 0 AND __age - __age = 0 AND COALESCE(__failed_at >= __instant, TRUE) THEN __age END END < __oldest AND NOT COALESCE(__next_at <= ({{ q.as_of }}) AND COALESCE(__next_at <= __failed_at, TRUE), FALSE) THEN 1 ELSE 0 END) AS __falls FROM __log
        GROUP BY {{ q.shown | join(', ') }}, __subject, __kept
    ) AS __totals),
__stops AS (
    SELECT *, MIN(__failure) OVER (PARTITION BY __subject) IS NOT NULL AS __has_failed,
        COALESCE(MIN(__failure) OVER (PARTITION BY __subject), MAX(__latest) OVER (PARTITION BY __subject)) AS __stop, MIN(__least_age) OVER (PARTITION BY __subject) AS __first_age,
        MAX(__greatest_age) OVER (PARTITION BY __subject) AS __last_age, MAX(__falls) OVER (PARTITION BY __subject) AS __has_fallen
    FROM __parts
),
__subjects AS (SELECT *, MAX(__latest) OVER () AS __newest FROM __stops)
SELECT {{ q.shown | join(', ') }}, CASE WHEN TRUE THEN __last_age + CAST({{ survsql.part_whole(q, q.length) }} AS {{ q.d.double }}) / {{ q.per_unit }} ELSE CAST(__stop - __first + {{ survsql.part_whole(q, q.length) }} AS {{ q.d.double }}) / {{ q.per_unit }} END AS duration,
    CASE WHEN {{ survsql.part_flag(q, 'event' in q.source) }} THEN __has_failed ELSE __newest - __stop >= 0.9 * {{ survsql.part_whole(q, q.length) }} END AS event,
    CASE WHEN TRUE THEN __last_age + CAST({{ survsql.part_whole(q, q.length) }} AS {{ q.d.double }}) / {{ q.per_unit }} ELSE CAST(__stop - __first + {{ survsql.part_whole(q, q.length) }} AS {{ q.d.double }}) / {{ q.per_unit }} END + CAST(__newest - __stop AS {{ q.d.double }}) / {{ q.per_unit }} AS observable
    , __first_age AS entry{% if q.details %},
{% set _0 %}CAST(__first AS {{ q.d.int64 }}){% endset %}{{ q.d.timestamp.format(_0) }} AS spell_start,
{% set _0 %}CAST(CASE WHEN (__has_failed OR __newest - __stop >= 0.9 * {{ survsql.part_whole(q, q.length) }}) THEN CASE WHEN ({{ survsql.part_whole(q, q.length) }} / CAST(2629800000000.0e0 AS {{ q.d.double }})) = FLOOR(({{ survsql.part_whole(q, q.length) }} / CAST(2629800000000.0e0 AS {{ q.d.double }}))) THEN (__stop + CAST({% set _0 %}{% set _0 %}FLOOR(__stop / 86400000000e0){% endset %}{{ q.d.date_of_day.format(_0) }}{% endset %}{% set _1 %}CAST(FLOOR(({{ survsql.part_whole(q, q.length) }} / CAST(2629800000000.0e0 AS {{ q.d.double }}))) AS {{ q.d.int32 }}){% endset %}{{ q.d.days_in_months.format(_0, _1) }} AS {{ q.d.int64 }}) * 86400000000) ELSE __stop + {{ survsql.part_whole(q, q.length) }} END END AS {{ q.d.int64 }}){% endset %}{{ q.d.timestamp.format(_0) }} AS spell_end,
    (NOT (__has_failed OR __newest - __stop >= 0.9 * {{ survsql.part_whole(q, q.length) }})) AS active{% else %}{% endif %} 
FROM __subjects WHERE __place = 1 AND (NOT TRUE OR (__first_age IS NOT NULL AND __has_fallen = 0)) 
{% if q.is_sorted %}ORDER BY __subject ASC{% endif %}{% else %}WITH {{ survsql.part_step_inputs(q) }},
__log AS (SELECT * FROM (SELECT *, CASE WHEN {% set faults, dropped, named = [], [], [] %}{% set fault %}__subject IS NULL AND COALESCE(__instant <= ({{ q.as_of }}), TRUE){% endset %}{% do faults.append((fault, 'subject is null. Correct those rows')) %}{% do dropped.append((fault, 'subject is null. Correct those rows')) %}{% set fault %}__instant IS NULL{% endset %}{% do faults.append((fault, 'timestamp is null. Correct those rows')) %}{% do dropped.append((fault, 'timestamp is null. Correct those rows')) %}{% set fault %}{{ survsql.part_flag(q, 'event' in q.source) }} AND __instant <= ({{ q.as_of }}) AND NOT COALESCE(__failed IN (0, 1), FALSE){% endset %}{% do faults.append((fault, 'event is null, or neither 0 nor 1. Correct those rows')) %}{% do dropped.append((fault, 'event is null, or neither 0 nor 1. Correct those rows')) %}{{ survsql.part_when(q, q.drop, survsql.part_has_none(q, dropped), survsql.part_passes(q, faults, named)) }} THEN __instant END AS __at FROM __inputs) AS __read WHERE __at <= ({{ q.as_of }})),
__parts AS (SELECT *, ROW_NUMBER() OVER (PARTITION BY __subject ORDER BY __first ASC, {% set _0 %}__kept{% endset %}{{ q.d.ascending.format(_0) }}) AS __place
    FROM (
        SELECT {{ q.shown | join(', ') }}, __subject, __kept, MIN(__at) AS __first, MAX(__at) AS __latest, MIN(CASE WHEN __failed = 1 THEN __at END) AS __failure FROM __log
        GROUP BY {{ q.shown | join(', ') }}, __subject, __kept
    ) AS __totals),
__stops AS (
    SELECT *, MIN(__failure) OVER (PARTITION BY __subject) IS NOT NULL AS __has_failed,
        COALESCE(MIN(__failure) OVER (PARTITION BY __subject), MAX(__latest) OVER (PARTITION BY __subject)) AS __stop
    FROM __parts
),
__subjects AS (SELECT *, MAX(__latest) OVER () AS __newest FROM __stops)
SELECT {{ q.shown | join(', ') }}, CAST(__stop - __first + {{ survsql.part_whole(q, q.length) }} AS {{ q.d.double }}) / {{ q.per_unit }} AS duration,
    CASE WHEN {{ survsql.part_flag(q, 'event' in q.source) }} THEN __has_failed ELSE __newest - __stop >= 0.9 * {{ survsql.part_whole(q, q.length) }} END AS event,
    CAST(__stop - __first + {{ survsql.part_whole(q, q.length) }} AS {{ q.d.double }}) / {{ q.per_unit }} + CAST(__newest - __stop AS {{ q.d.double }}) / {{ q.per_unit }} AS observable
{% if q.details %},
{% set _0 %}CAST(__first AS {{ q.d.int64 }}){% endset %}{{ q.d.timestamp.format(_0) }} AS spell_start,
{% set _0 %}CAST(CASE WHEN (__has_failed OR __newest - __stop >= 0.9 * {{ survsql.part_whole(q, q.length) }}) THEN CASE WHEN ({{ survsql.part_whole(q, q.length) }} / CAST(2629800000000.0e0 AS {{ q.d.double }})) = FLOOR(({{ survsql.part_whole(q, q.length) }} / CAST(2629800000000.0e0 AS {{ q.d.double }}))) THEN (__stop + CAST({% set _0 %}{% set _0 %}FLOOR(__stop / 86400000000e0){% endset %}{{ q.d.date_of_day.format(_0) }}{% endset %}{% set _1 %}CAST(FLOOR(({{ survsql.part_whole(q, q.length) }} / CAST(2629800000000.0e0 AS {{ q.d.double }}))) AS {{ q.d.int32 }}){% endset %}{{ q.d.days_in_months.format(_0, _1) }} AS {{ q.d.int64 }}) * 86400000000) ELSE __stop + {{ survsql.part_whole(q, q.length) }} END END AS {{ q.d.int64 }}){% endset %}{{ q.d.timestamp.format(_0) }} AS spell_end,
    (NOT (__has_failed OR __newest - __stop >= 0.9 * {{ survsql.part_whole(q, q.length) }})) AS active{% else %}{% endif %} 
FROM __subjects WHERE __place = 1 AND TRUE 
{% if q.is_sorted %}ORDER BY __subject ASC{% endif %}{% endif %}{% endmacro %}

{% macro sql_spells(q) %}WITH {{ survsql.part_step_inputs(q) }},
__log AS (
    SELECT * FROM (
        SELECT *, {{ survsql.part_is_listed(q, '__kind', q.starts) }} AS __is_start,
            CASE WHEN {% set faults, dropped, named = [], [], [] %}{% set fault %}NOT ({{ survsql.part_is_listed(q, '__kind', q.starts + q.ends) }}) AND {{ survsql.part_is_listed(q, '__kind', q.starts + q.ends, true) }} AND COALESCE(__instant <= ({{ q.as_of }}), TRUE){% endset %}{% do faults.append((fault, 'kind differs from start or end only in case or spaces. Correct those rows')) %}{% do dropped.append((fault, 'kind differs from start or end only in case or spaces. Correct those rows')) %}{% set fault %}__subject IS NULL AND {{ survsql.part_is_listed(q, '__kind', q.starts + q.ends) }} AND COALESCE(__instant <= ({{ q.as_of }}), TRUE){% endset %}{% do faults.append((fault, 'subject is null. Correct those rows')) %}{% do dropped.append((fault, 'subject is null. Correct those rows')) %}{% set fault %}__instant IS NULL AND {{ survsql.part_is_listed(q, '__kind', q.starts + q.ends) }}{% endset %}{% do faults.append((fault, 'timestamp is null. Correct those rows')) %}{% do dropped.append((fault, 'timestamp is null. Correct those rows')) %}{{ survsql.part_when(q, q.drop, survsql.part_has_none(q, dropped), survsql.part_passes(q, faults, named)) }} AND {{ survsql.part_is_listed(q, '__kind', q.starts + q.ends) }} THEN __instant END AS __at
        FROM __inputs
    ) AS __read WHERE __at IS NOT NULL
),
__starts AS (
    SELECT *, MIN(CASE WHEN __is_start THEN __at END) OVER (PARTITION BY __subject) AS __start,
        ROW_NUMBER() OVER (PARTITION BY __subject ORDER BY __is_start DESC, __at ASC, {% set _0 %}__kept{% endset %}{{ q.d.ascending.format(_0) }}) AS __place
    FROM __log WHERE __at <= ({{ q.as_of }})
),
__ends AS (
    SELECT *, MIN(CASE WHEN NOT __is_start AND __at >= __start THEN __at END) OVER (PARTITION BY __subject) AS __end
    FROM __starts
),
__causes AS (
    SELECT *, MIN(CASE WHEN NOT __is_start AND __at = __end THEN __kind END) OVER (PARTITION BY __subject) AS __cause
    FROM __ends
)
SELECT {{ q.shown | join(', ') }}, CAST(CASE WHEN __end <= ({{ q.as_of }}) THEN __end ELSE ({{ q.as_of }}) END - __start AS {{ q.d.double }}) / {{ q.per_unit }} AS duration, COALESCE(__end <= ({{ q.as_of }}), FALSE) AS event, __cause AS cause, CAST(({{ q.as_of }}) - __start AS {{ q.d.double }}) / {{ q.per_unit }} AS observable{% if q.details %},
{% set _0 %}CAST(__start AS {{ q.d.int64 }}){% endset %}{{ q.d.timestamp.format(_0) }} AS spell_start,
{% set _0 %}CAST(CASE WHEN __end <= ({{ q.as_of }}) THEN __end END AS {{ q.d.int64 }}){% endset %}{{ q.d.timestamp.format(_0) }} AS spell_end,
    (NOT COALESCE(__end <= ({{ q.as_of }}), FALSE)) AS active{% else %}{% endif %} 
FROM __causes WHERE __place = 1 AND __is_start 
{% if q.is_sorted %}ORDER BY __subject ASC{% endif %}{% endmacro %}

{% macro sql_state_spells(q) %}{% if q.is_whole %}WITH {{ survsql.part_step_inputs(q) }},
__changes AS (
    SELECT * FROM (SELECT *, CASE WHEN {% set faults, dropped, named = [], [], [] %}{% set fault %}__subject IS NULL AND COALESCE(__instant <= ({{ q.as_of }}), TRUE){% endset %}{% do faults.append((fault, 'subject is null. Correct those rows')) %}{% do dropped.append((fault, 'subject is null. Correct those rows')) %}{% set fault %}__instant IS NULL{% endset %}{% do faults.append((fault, 'timestamp is null. Correct those rows')) %}{% do dropped.append((fault, 'timestamp is null. Correct those rows')) %}{% set fault %}__instant <= ({{ q.as_of }}) AND NOT COALESCE(__state NOT IN ('NaN', 'nan'), FALSE){% endset %}{% do faults.append((fault, 'state is null. Correct those rows')) %}{% do dropped.append((fault, 'state is null. Correct those rows')) %}{% set fault %}__instant <= ({{ q.as_of }}) AND ({{ survsql.part_is_listed(q, '__state', q.final, true) }} AND NOT ({{ survsql.part_is_listed(q, '__state', q.final, false) }})){% endset %}{% do faults.append((fault, 'state differs from final only in case or spaces. Correct those rows')) %}{% do dropped.append((fault, 'state differs from final only in case or spaces. Correct those rows')) %}{% set fault %}__usable = 1 AND __before <> __state AND __final_at < __instant{% endset %}{% do faults.append((fault, 'state changes after a final state. If subjects can leave that state, take it out of final. If one starts anew, give it an id of its own')) %}{% do dropped.append((fault, 'state changes after a final state. If subjects can leave that state, take it out of final. If one starts anew, give it an id of its own')) %}{% do named.append('state changes after a final state. If subjects can leave that state, take it out of final. If one starts anew, give it an id of its own') %}{% set fault %}__usable = 1 AND __before <> __state AND __before_at = __instant{% endset %}{% do faults.append((fault, 'a subject has two states at one instant. Give timestamps that tell their order, or keep only the last of those rows. Dropping leaves out the whole subject')) %}{% do named.append('a subject has two states at one instant. Give timestamps that tell their order, or keep only the last of those rows. Dropping leaves out the whole subject') %}{{ survsql.part_when(q, q.drop, survsql.part_has_none(q, dropped), survsql.part_passes(q, faults, named)) }} THEN __instant END AS __at FROM (
    SELECT *, LAG(__state) OVER (PARTITION BY __subject, __usable ORDER BY {% set _0 %}__instant{% endset %}{{ q.d.ascending.format(_0) }}, {% set _0 %}__state{% endset %}{{ q.d.ascending.format(_0) }}, {% set _0 %}__kept{% endset %}{{ q.d.ascending.format(_0) }}) AS __before,
        LAG(__instant) OVER (PARTITION BY __subject, __usable ORDER BY {% set _0 %}__instant{% endset %}{{ q.d.ascending.format(_0) }}, {% set _0 %}__state{% endset %}{{ q.d.ascending.format(_0) }}, {% set _0 %}__kept{% endset %}{{ q.d.ascending.format(_0) }}) AS __before_at,
        MIN(CASE WHEN {{ survsql.part_is_listed(q, '__state', q.final, false) }} THEN __instant END)
            OVER (PARTITION BY __subject, __usable ORDER BY {% set _0 %}__instant{% endset %}{{ q.d.ascending.format(_0) }}, {% set _0 %}__state{% endset %}{{ q.d.ascending.format(_0) }}, {% set _0 %}__kept{% endset %}{{ q.d.ascending.format(_0) }} ROWS UNBOUNDED PRECEDING) AS __final_at
    FROM (SELECT *, CASE WHEN __instant <= ({{ q.as_of }}) AND __subject IS NOT NULL AND COALESCE(__state NOT IN ('NaN', 'nan'), FALSE) AND NOT ({{ survsql.part_is_listed(q, '__state', q.final, true) }} AND NOT ({{ survsql.part_is_listed(q, '__state', q.final, false) }})) THEN 1 ELSE 0 END AS __usable FROM __inputs) AS __marked
) AS __history) AS __read WHERE __at <= ({{ q.as_of }})
        AND COALESCE(__before <> __state, TRUE) AND COALESCE(__at <= __final_at, TRUE)
),
__stays AS (
    SELECT {% for column in q.shown %}{% set _0 %}{{ column }}{% endset %}{{ q.d.first_value.format(_0) }} OVER (PARTITION BY __subject ORDER BY __at ASC) AS {{ column }}{{ '' if loop.last else ', ' }}{% endfor %}, __subject, __state, __at, MIN(__at) OVER (PARTITION BY __subject ORDER BY __at ASC) AS __start,
        LEAD(__at) OVER (PARTITION BY __subject ORDER BY __at ASC) AS __end, LEAD(__state) OVER (PARTITION BY __subject ORDER BY __at ASC) AS __next,
        LEAD(__final_at) OVER (PARTITION BY __subject ORDER BY __at ASC) AS __ends_at,
        CASE WHEN NOT ({{ survsql.part_is_listed(q, '__state', q.final, false) }}) THEN 1 ELSE 0 END AS __is_stay,
        MAX(CASE WHEN __before_at = __at THEN 1 ELSE 0 END) OVER (PARTITION BY __subject) AS __is_unclear
    FROM __changes
)
SELECT {{ q.shown | join(', ') }}, CAST(CASE WHEN __end <= ({{ q.as_of }}) THEN __end ELSE ({{ q.as_of }}) END - __start AS {{ q.d.double }}) / {{ q.per_unit }} AS duration, COALESCE(__end <= ({{ q.as_of }}), FALSE) AS event, __next AS cause, CAST(({{ q.as_of }}) - __start AS {{ q.d.double }}) / {{ q.per_unit }} AS observable{% if q.details %},
{% set _0 %}CAST(__start AS {{ q.d.int64 }}){% endset %}{{ q.d.timestamp.format(_0) }} AS spell_start,
{% set _0 %}CAST(CASE WHEN __end <= ({{ q.as_of }}) THEN __end END AS {{ q.d.int64 }}){% endset %}{{ q.d.timestamp.format(_0) }} AS spell_end,
    (NOT COALESCE(__end <= ({{ q.as_of }}), FALSE)) AS active{% else %}{% endif %} 
FROM __stays
WHERE __is_unclear = 0 AND __is_stay = 1 AND (__end IS NULL OR __end = __ends_at)
{% if q.is_sorted %}ORDER BY __subject ASC, __at ASC{% endif %}{% else %}WITH {{ survsql.part_step_inputs(q) }},
__changes AS (
    SELECT * FROM (SELECT *, CASE WHEN {% set faults, dropped, named = [], [], [] %}{% set fault %}__subject IS NULL AND COALESCE(__instant <= ({{ q.as_of }}), TRUE){% endset %}{% do faults.append((fault, 'subject is null. Correct those rows')) %}{% do dropped.append((fault, 'subject is null. Correct those rows')) %}{% set fault %}__instant IS NULL{% endset %}{% do faults.append((fault, 'timestamp is null. Correct those rows')) %}{% do dropped.append((fault, 'timestamp is null. Correct those rows')) %}{% set fault %}__instant <= ({{ q.as_of }}) AND NOT COALESCE(__state NOT IN ('NaN', 'nan'), FALSE){% endset %}{% do faults.append((fault, 'state is null. Correct those rows')) %}{% do dropped.append((fault, 'state is null. Correct those rows')) %}{% set fault %}__instant <= ({{ q.as_of }}) AND ({{ survsql.part_is_listed(q, '__state', q.final, true) }} AND NOT ({{ survsql.part_is_listed(q, '__state', q.final, false) }})){% endset %}{% do faults.append((fault, 'state differs from final only in case or spaces. Correct those rows')) %}{% do dropped.append((fault, 'state differs from final only in case or spaces. Correct those rows')) %}{% set fault %}__usable = 1 AND __before <> __state AND __final_at < __instant{% endset %}{% do faults.append((fault, 'state changes after a final state. If subjects can leave that state, take it out of final. If one starts anew, give it an id of its own')) %}{% do dropped.append((fault, 'state changes after a final state. If subjects can leave that state, take it out of final. If one starts anew, give it an id of its own')) %}{% do named.append('state changes after a final state. If subjects can leave that state, take it out of final. If one starts anew, give it an id of its own') %}{% set fault %}__usable = 1 AND __before <> __state AND __before_at = __instant{% endset %}{% do faults.append((fault, 'a subject has two states at one instant. Give timestamps that tell their order, or keep only the last of those rows. Dropping leaves out the whole subject')) %}{% do named.append('a subject has two states at one instant. Give timestamps that tell their order, or keep only the last of those rows. Dropping leaves out the whole subject') %}{{ survsql.part_when(q, q.drop, survsql.part_has_none(q, dropped), survsql.part_passes(q, faults, named)) }} THEN __instant END AS __at FROM (
    SELECT *, LAG(__state) OVER (PARTITION BY __subject, __usable ORDER BY {% set _0 %}__instant{% endset %}{{ q.d.ascending.format(_0) }}, {% set _0 %}__state{% endset %}{{ q.d.ascending.format(_0) }}, {% set _0 %}__kept{% endset %}{{ q.d.ascending.format(_0) }}) AS __before,
        LAG(__instant) OVER (PARTITION BY __subject, __usable ORDER BY {% set _0 %}__instant{% endset %}{{ q.d.ascending.format(_0) }}, {% set _0 %}__state{% endset %}{{ q.d.ascending.format(_0) }}, {% set _0 %}__kept{% endset %}{{ q.d.ascending.format(_0) }}) AS __before_at,
        MIN(CASE WHEN {{ survsql.part_is_listed(q, '__state', q.final, false) }} THEN __instant END)
            OVER (PARTITION BY __subject, __usable ORDER BY {% set _0 %}__instant{% endset %}{{ q.d.ascending.format(_0) }}, {% set _0 %}__state{% endset %}{{ q.d.ascending.format(_0) }}, {% set _0 %}__kept{% endset %}{{ q.d.ascending.format(_0) }} ROWS UNBOUNDED PRECEDING) AS __final_at
    FROM (SELECT *, CASE WHEN __instant <= ({{ q.as_of }}) AND __subject IS NOT NULL AND COALESCE(__state NOT IN ('NaN', 'nan'), FALSE) AND NOT ({{ survsql.part_is_listed(q, '__state', q.final, true) }} AND NOT ({{ survsql.part_is_listed(q, '__state', q.final, false) }})) THEN 1 ELSE 0 END AS __usable FROM __inputs) AS __marked
) AS __history) AS __read WHERE __at <= ({{ q.as_of }})
        AND COALESCE(__before <> __state, TRUE) AND COALESCE(__at <= __final_at, TRUE)
),
__stays AS (
    SELECT {% for column in q.shown %}{% set _0 %}{{ column }}{% endset %}{{ q.d.first_value.format(_0) }} OVER (PARTITION BY __subject ORDER BY __at ASC) AS {{ column }}{{ '' if loop.last else ', ' }}{% endfor %}, __subject, __state, __at, MIN(__at) OVER (PARTITION BY __subject ORDER BY __at ASC) AS __start,
        LEAD(__at) OVER (PARTITION BY __subject ORDER BY __at ASC) AS __end, LEAD(__state) OVER (PARTITION BY __subject ORDER BY __at ASC) AS __next,
        LEAD(__final_at) OVER (PARTITION BY __subject ORDER BY __at ASC) AS __ends_at,
        CASE WHEN NOT ({{ survsql.part_is_listed(q, '__state', q.final, false) }}) THEN 1 ELSE 0 END AS __is_stay,
        MAX(CASE WHEN __before_at = __at THEN 1 ELSE 0 END) OVER (PARTITION BY __subject) AS __is_unclear
    FROM __changes
)
SELECT {{ q.shown | join(', ') }}, CAST(__at - __start AS {{ q.d.double }}) / {{ q.per_unit }} AS entry, CAST(CASE WHEN __end <= ({{ q.as_of }}) THEN __end ELSE ({{ q.as_of }}) END - __start AS {{ q.d.double }}) / {{ q.per_unit }} AS duration,
    __state AS state, __next AS next_state{% if q.details %},
{% set _0 %}CAST(__at AS {{ q.d.int64 }}){% endset %}{{ q.d.timestamp.format(_0) }} AS spell_start,
{% set _0 %}CAST(__end AS {{ q.d.int64 }}){% endset %}{{ q.d.timestamp.format(_0) }} AS spell_end,
    (__ends_at IS NULL AND COALESCE(__end >= ({{ q.as_of }}), TRUE)) AS active{% else %}{% endif %} 
FROM __stays
WHERE __is_unclear = 0 AND __is_stay = 1 AND (__at < ({{ q.as_of }}) OR __at = __start)
{% if q.is_sorted %}ORDER BY __subject ASC, __at ASC{% endif %}{% endif %}{% endmacro %}

{% macro sql_stitched_spells(q) %}{% if q.track %}WITH {{ survsql.part_step_inputs(q) }},
__ordered AS (
    SELECT *,
        MAX(__to) OVER (PARTITION BY __subject ORDER BY __from ASC, {% set _0 %}__to{% endset %}{{ q.d.ascending.format(_0) }}, {% set _0 %}__values{% endset %}{{ q.d.ascending.format(_0) }}, {% set _0 %}__kept{% endset %}{{ q.d.ascending.format(_0) }} ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING) AS __covered,
        MAX(__to) OVER (PARTITION BY __subject ORDER BY __from ASC, {% set _0 %}__to{% endset %}{{ q.d.ascending.format(_0) }}, {% set _0 %}__values{% endset %}{{ q.d.ascending.format(_0) }}, {% set _0 %}__kept{% endset %}{{ q.d.ascending.format(_0) }} ROWS BETWEEN UNBOUNDED PRECEDING AND UNBOUNDED FOLLOWING) AS __last,
        ROW_NUMBER() OVER (PARTITION BY __subject ORDER BY __from ASC, {% set _0 %}__to{% endset %}{{ q.d.ascending.format(_0) }}, {% set _0 %}__values{% endset %}{{ q.d.ascending.format(_0) }}, {% set _0 %}__kept{% endset %}{{ q.d.ascending.format(_0) }}) AS __place
    FROM (
        SELECT *, CASE WHEN {% set faults, dropped, named = [], [], [] %}{% set fault %}__subject IS NULL AND COALESCE(__start <= ({{ q.as_of }}), TRUE){% endset %}{% do faults.append((fault, 'subject is null. Correct those rows')) %}{% do dropped.append((fault, 'subject is null. Correct those rows')) %}{% set fault %}__start IS NULL{% endset %}{% do faults.append((fault, 'start is null. Correct those rows')) %}{% do dropped.append((fault, 'start is null. Correct those rows')) %}{% set fault %}__end < __start AND __start <= ({{ q.as_of }}){% endset %}{% do faults.append((fault, 'end is before start. Correct those rows, or if that value stands for no end, name it in no_end')) %}{% do dropped.append((fault, 'end is before start. Correct those rows, or if that value stands for no end, name it in no_end')) %}{{ survsql.part_when(q, q.drop, survsql.part_has_none(q, dropped), survsql.part_passes(q, faults, named)) }} THEN __start END AS __from,
            CASE WHEN __end <= ({{ q.as_of }}) THEN __end ELSE CAST(({{ q.as_of }}) + 1 AS {{ q.d.int64 }}) END AS __to
        FROM __inputs
    ) AS __read
    WHERE __from <= ({{ q.as_of }})
),
__numbered AS (
    SELECT *,
        CAST(SUM(CASE WHEN (__covered IS NULL OR __from - __covered > {{ q.gap }}) THEN 1 ELSE 0 END) OVER (PARTITION BY __subject ORDER BY __place ASC ROWS BETWEEN UNBOUNDED PRECEDING AND CURRENT ROW)
            AS {{ q.d.int64 }}) AS __spell,
        CASE WHEN __to < __covered THEN 1 ELSE 0 END AS __is_inner,
        (__from < __to OR COALESCE(__to >= __covered, TRUE))
            AND COALESCE(LEAD(__from) OVER (PARTITION BY __subject ORDER BY __place ASC) > __from, TRUE) AS __takes_over
    FROM __ordered
),
__in_spells AS (
    SELECT {% for column in q.shown %}{% set _0 %}{{ column }}{% endset %}{{ q.d.first_value.format(_0) }} OVER (PARTITION BY __subject, __spell ORDER BY __from ASC, {% set _0 %}__kept{% endset %}{{ q.d.ascending.format(_0) }} ROWS BETWEEN UNBOUNDED PRECEDING AND CURRENT ROW) AS {{ column }}{{ '' if loop.last else ', ' }}{% endfor %}, __subject, __spell, __place, __takes_over, __values, {{ q.track | join(', ') }}, __from, __to, __is_inner,
        MIN(__from) OVER (PARTITION BY __subject, __spell) AS __start, MAX(__to) OVER (PARTITION BY __subject, __spell) AS __end,
        CAST(SUM(__is_inner) OVER (PARTITION BY __subject, __spell) AS {{ q.d.int64 }}) AS __n_inner
    FROM __numbered
),
__roles AS (
    SELECT {{ q.shown | join(', ') }}, __subject, __spell, __place, __takes_over, __values, {{ q.track | join(', ') }}, __start, __end, __n_inner, __nth AS __role,
        CASE WHEN __nth = 0 THEN __from ELSE __to END AS __point
    FROM (SELECT __in_spells.*, {% set _0 %}CASE WHEN __n_inner = 0 THEN 1 ELSE 2 + __is_inner END{% endset %}{{ q.d.nth.format(_0) }} AS __nth FROM __in_spells{% set _0 %}CASE WHEN __n_inner = 0 THEN 1 ELSE 2 + __is_inner END{% endset %}{{ q.d.nth_join.format(_0) }}) AS __copies
),
__counted AS (
    SELECT *, CAST(SUM(CASE WHEN __role = 2 THEN 1 ELSE 0 END)
        OVER (PARTITION BY __subject, __spell ORDER BY __point DESC) AS {{ q.d.int64 }}) AS __number
    FROM __roles
),
__spans AS (
    SELECT *, MIN(__number) OVER (PARTITION BY __subject, __place) AS __low, MAX(__number) OVER (PARTITION BY __subject, __place) AS __high FROM __counted
),
__blocks AS (
    SELECT *, CAST(FLOOR(__number / POWER(CAST(2 AS {{ q.d.double }}), __nth)) AS {{ q.d.int64 }}) AS __block,
        __role <> 2 AND CAST(FLOOR(__low / POWER(CAST(2 AS {{ q.d.double }}), __nth)) AS {{ q.d.int64 }}) < CAST(FLOOR(__high / POWER(CAST(2 AS {{ q.d.double }}), __nth)) AS {{ q.d.int64 }})
            AND CAST(FLOOR(__low / POWER(CAST(2 AS {{ q.d.double }}), __nth + 1)) AS {{ q.d.int64 }}) = CAST(FLOOR(__high / POWER(CAST(2 AS {{ q.d.double }}), __nth + 1)) AS {{ q.d.int64 }}) AS __covers,
        CASE WHEN CAST(FLOOR(__number / POWER(CAST(2 AS {{ q.d.double }}), __nth)) AS {{ q.d.int64 }}) > 2 * CAST(FLOOR(__number / POWER(CAST(2 AS {{ q.d.double }}), __nth + 1)) AS {{ q.d.int64 }}) THEN -__number
            WHEN __role = 1 THEN 2 * __number + 1 ELSE 2 * __number END AS __depth
    FROM (SELECT __spans.*, {% set _0 %}CASE WHEN __n_inner > 1 AND (__role = 2 OR __low < __high) THEN CAST(FLOOR(LN(CAST(__n_inner AS {{ q.d.double }}) + 0.5e0) / 0.6931471805599453e0) + 1 AS {{ q.d.int32 }}) ELSE 1 END{% endset %}{{ q.d.nth.format(_0) }} AS __nth FROM __spans{% set _0 %}CASE WHEN __n_inner > 1 AND (__role = 2 OR __low < __high) THEN CAST(FLOOR(LN(CAST(__n_inner AS {{ q.d.double }}) + 0.5e0) / 0.6931471805599453e0) + 1 AS {{ q.d.int32 }}) ELSE 1 END{% endset %}{{ q.d.nth_join.format(_0) }}) AS __levels
),
__searched AS (
    SELECT *, MAX(CASE WHEN __covers THEN __place END)
        OVER (PARTITION BY __subject, __spell, __nth, __block ORDER BY __depth ASC) AS __found
    FROM __blocks WHERE __covers OR __role = 2 OR (__role = 0 AND __nth = 0)
),
__answers AS (
    SELECT *, MAX(CASE WHEN __role = 2 THEN __found END) OVER (PARTITION BY __subject, __place) AS __resumed
    FROM __searched
),
__points AS (
    SELECT {{ q.shown | join(', ') }}, __subject, __spell, __start, __end, __point, __role, __takes_over,
{% for column in q.track %}{% set _0 %}{{ column }}{% endset %}{{ q.d.first_value.format(_0) }} OVER (PARTITION BY __subject, __owner ORDER BY __role ASC ROWS BETWEEN UNBOUNDED PRECEDING AND CURRENT ROW) AS {{ column }}{{ '' if loop.last else ', ' }}{% endfor %}, {% set _0 %}__values{% endset %}{{ q.d.first_value.format(_0) }} OVER (PARTITION BY __subject, __owner ORDER BY __role ASC ROWS BETWEEN UNBOUNDED PRECEDING AND CURRENT ROW) AS __values
    FROM (SELECT *, CASE WHEN __role = 0 THEN __place ELSE __resumed END AS __owner FROM __answers) AS __owned
    WHERE __nth = 0 AND __role <> 1 AND __owner IS NOT NULL
),
__changes AS (
    SELECT *, {% set _0 %}LAG(__spell) OVER (PARTITION BY __subject ORDER BY __point ASC){% endset %}{% set _1 %}__spell{% endset %}{{ q.d.differs.format(_0, _1) }} OR {% set _0 %}LAG(__values) OVER (PARTITION BY __subject ORDER BY __point ASC){% endset %}{% set _1 %}__values{% endset %}{{ q.d.differs.format(_0, _1) }} AS __is_new
    FROM __points WHERE __role = 2 OR __takes_over
),
__stretches AS (SELECT *, LEAD(__point) OVER (PARTITION BY __subject ORDER BY __point ASC) AS __next FROM __changes WHERE __is_new)
SELECT {{ q.shown | join(', ') }}, {{ q.track | join(', ') }}, __spell AS spell,
    CAST(CASE WHEN __next < CASE WHEN __end <= (({{ q.as_of }}) - {{ q.gap }}) THEN __end ELSE (({{ q.as_of }}) - {{ q.gap }}) END THEN __next ELSE CASE WHEN __end <= (({{ q.as_of }}) - {{ q.gap }}) THEN __end ELSE (({{ q.as_of }}) - {{ q.gap }}) END END - __start AS {{ q.d.double }}) / {{ q.per_unit }} AS duration,
    COALESCE(__end <= (({{ q.as_of }}) - {{ q.gap }}), FALSE) AND COALESCE(__next >= CASE WHEN __end <= (({{ q.as_of }}) - {{ q.gap }}) THEN __end ELSE (({{ q.as_of }}) - {{ q.gap }}) END, TRUE) AS event,
    CAST((({{ q.as_of }}) - {{ q.gap }}) - __start AS {{ q.d.double }}) / {{ q.per_unit }} AS observable,
    CAST(__point - __start AS {{ q.d.double }}) / {{ q.per_unit }} AS entry{% if q.details %},
{% set _0 %}CAST(__start AS {{ q.d.int64 }}){% endset %}{{ q.d.timestamp.format(_0) }} AS spell_start,
{% set _0 %}CAST(CASE WHEN __end <= (({{ q.as_of }}) - {{ q.gap }}) THEN __end END AS {{ q.d.int64 }}){% endset %}{{ q.d.timestamp.format(_0) }} AS spell_end,
    ((NOT COALESCE(__end <= (({{ q.as_of }}) - {{ q.gap }}), FALSE)) AND COALESCE(__next >= CASE WHEN __end <= (({{ q.as_of }}) - {{ q.gap }}) THEN __end ELSE (({{ q.as_of }}) - {{ q.gap }}) END, TRUE)) AS active{% else %}{% endif %} 
FROM __stretches WHERE ({{ survsql.part_flag(q, q.every) }} OR __spell = 1) AND NOT (__start > (({{ q.as_of }}) - {{ q.gap }})) AND (__point < CASE WHEN __end <= (({{ q.as_of }}) - {{ q.gap }}) THEN __end ELSE (({{ q.as_of }}) - {{ q.gap }}) END OR __point = __start)
{% if q.is_sorted %}ORDER BY __subject ASC, spell ASC, __point ASC{% endif %}{% else %}WITH {{ survsql.part_step_inputs(q) }},
__ordered AS (
    SELECT *,
        MAX(__to) OVER (PARTITION BY __subject ORDER BY __from ASC, {% set _0 %}__kept{% endset %}{{ q.d.ascending.format(_0) }} ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING) AS __covered,
        MAX(__to) OVER (PARTITION BY __subject ORDER BY __from ASC, {% set _0 %}__kept{% endset %}{{ q.d.ascending.format(_0) }} ROWS BETWEEN UNBOUNDED PRECEDING AND UNBOUNDED FOLLOWING) AS __last,
        ROW_NUMBER() OVER (PARTITION BY __subject ORDER BY __from ASC, {% set _0 %}__kept{% endset %}{{ q.d.ascending.format(_0) }}) AS __place
    FROM (
        SELECT *, CASE WHEN {% set faults, dropped, named = [], [], [] %}{% set fault %}__subject IS NULL AND COALESCE(__start <= ({{ q.as_of }}), TRUE){% endset %}{% do faults.append((fault, 'subject is null. Correct those rows')) %}{% do dropped.append((fault, 'subject is null. Correct those rows')) %}{% set fault %}__start IS NULL{% endset %}{% do faults.append((fault, 'start is null. Correct those rows')) %}{% do dropped.append((fault, 'start is null. Correct those rows')) %}{% set fault %}__end < __start AND __start <= ({{ q.as_of }}){% endset %}{% do faults.append((fault, 'end is before start. Correct those rows, or if that value stands for no end, name it in no_end')) %}{% do dropped.append((fault, 'end is before start. Correct those rows, or if that value stands for no end, name it in no_end')) %}{{ survsql.part_when(q, q.drop, survsql.part_has_none(q, dropped), survsql.part_passes(q, faults, named)) }} THEN __start END AS __from,
            CASE WHEN __end <= ({{ q.as_of }}) THEN __end ELSE CAST(({{ q.as_of }}) + 1 AS {{ q.d.int64 }}) END AS __to
        FROM __inputs
    ) AS __read
    WHERE __from <= ({{ q.as_of }})
),
__spells AS (
    SELECT {{ q.shown | join(', ') }}, __subject, __from AS __start,
        COALESCE(LEAD(__covered) OVER (PARTITION BY __subject ORDER BY __from ASC), __last) AS __end,
        CAST(ROW_NUMBER() OVER (PARTITION BY __subject ORDER BY __from ASC) AS {{ q.d.int64 }}) AS __spell
    FROM __ordered WHERE (__covered IS NULL OR __from - __covered > {{ q.gap }})
)
SELECT {{ q.shown | join(', ') }}, __spell AS spell, CAST(CASE WHEN __end <= (({{ q.as_of }}) - {{ q.gap }}) THEN __end ELSE (({{ q.as_of }}) - {{ q.gap }}) END - __start AS {{ q.d.double }}) / {{ q.per_unit }} AS duration, COALESCE(__end <= (({{ q.as_of }}) - {{ q.gap }}), FALSE) AS event, CAST((({{ q.as_of }}) - {{ q.gap }}) - __start AS {{ q.d.double }}) / {{ q.per_unit }} AS observable{% if q.details %},
{% set _0 %}CAST(__start AS {{ q.d.int64 }}){% endset %}{{ q.d.timestamp.format(_0) }} AS spell_start,
{% set _0 %}CAST(CASE WHEN __end <= (({{ q.as_of }}) - {{ q.gap }}) THEN __end END AS {{ q.d.int64 }}){% endset %}{{ q.d.timestamp.format(_0) }} AS spell_end,
    (NOT COALESCE(__end <= (({{ q.as_of }}) - {{ q.gap }}), FALSE)) AS active{% else %}{% endif %} 
FROM __spells WHERE ({{ survsql.part_flag(q, q.every) }} OR __spell = 1) AND NOT (__start > (({{ q.as_of }}) - {{ q.gap }}))
{% if q.is_sorted %}ORDER BY __subject ASC, spell ASC{% endif %}{% endif %}{% endmacro %}

{% macro sql_subjects(q) %}{% set inputs, faults = {}, [] %}{% do survsql.part_read_inputs(q, inputs) %}{% do survsql.part_find_faults(q, faults, q.own_names) %}{% set checked = "started" if "started" in inputs else "t" %}{{ survsql.part_input(q, inputs) }},
-- {{ "Invalid rows are left out." if q.drop == "TRUE" else "An invalid row fails the query. Correct it, or drop it with on_invalid." }}
subjects AS (
  SELECT {{ survsql.part_keys(q) }}{% for name in inputs if name not in ("share", checked) %}{{ name }}, {% endfor %}
    {{ survsql.part_when(q, q.drop, checked, "CASE WHEN " ~ survsql.part_passes(q, faults) ~ " THEN " ~ checked ~ " END") }} + 0 AS {{ checked }}
  FROM survsql_input
{% if q.drop != "FALSE" %}  WHERE {{ survsql.part_when(q, q.drop, survsql.part_has_none(q, faults), "TRUE") }}
{% endif %}),
{% endmacro %}

{% macro sql_timeline(q) %}{% set first_request = 2 if q.late else 1 %}{% set is_mixed = q.late or q.requested or q.passengers %}{% set exit = "CASE WHEN nth = 0 THEN {0} ELSE 0 END" if is_mixed else "{0}" %}{% set entry = "CASE WHEN nth = 1 THEN {0} ELSE 0 END" %}{% set sums = {"n_event": exit.format("n_event"), "n_censor": exit.format("n_censor")} %}{% if q.late %}{% do sums.update(n_enter=entry.format("n_event + n_censor"), rows_out=exit.format("n_rows"), rows_in=entry.format("n_rows")) %}{% endif %}{% if q.own %}{% do sums.update(own_event=exit.format("is_own * n_event"), own_exit=exit.format("is_own * (n_event + n_censor)")) %}{% endif %}{% if q.own and q.late %}{% do sums.update(own_enter=entry.format("is_own * (n_event + n_censor)")) %}{% endif %}{% set passenger_keys = "passenger, requested, " if q.passengers else "" %}{% set exact = "instants" if q.tolerance else "timeline" %}{% if q.requested %}numbered AS (SELECT *, ROW_NUMBER() {{ survsql.part_over(q, q.strata, "t ASC") }} AS place FROM {{ q.counts }}),
{% endif %}{% if is_mixed %}-- Each count stands for its exit{{ " and its entry" if q.late else "" }}{{ ", and a stratum's first also for the requested times" if q.requested else "" }}.
copies AS (
{% if q.requested %}  {{ survsql.part_expanded(q, first_request, "place = 1", survsql.part_length(q, q.requested), "Ask for fewer times or fewer strata.") }}
{% else %}  {{ survsql.part_repeated(q, q.counts, first_request + (2 if q.passengers else 0)) }}
{% endif %}),
moments AS (
  SELECT *,
{% if q.passengers %}    CASE WHEN nth >= {{ first_request }} THEN row_id ELSE 0 END AS passenger,
{% endif %}    CASE WHEN nth >= {{ first_request }} THEN {{ "nth - " ~ (first_request - 1) if q.passengers else 1 }} ELSE 0 END AS requested,
    CASE WHEN nth = 0 THEN t
{% if q.late %}      WHEN nth = 1 THEN CASE WHEN since > 0 THEN since ELSE -1 END  -- An entry at 0 precedes any exit at 0.
{% endif %}{% if q.passengers %}      WHEN nth = {{ first_request }} THEN t ELSE {{ survsql.part_latest(q, "(t + " ~ survsql.part_when(q, survsql.part_has(q, q.horizon), survsql.part_number(q, q.horizon), 0) ~ ")") }}
{% elif q.requested %}      ELSE {{ survsql.part_element(q, q.requested, "nth - 1" if q.late else "nth") }}
{% endif %}    END AS moment
  FROM copies
),
{% endif %}{% set is_counted = not is_mixed and q.counts == "counts" and not q.own %}{% if not is_counted or not q.tolerance %}{{ exact }} AS (
  SELECT {{ survsql.part_keys(q) }}{{ passenger_keys }}{{ "moment AS t" if is_mixed else "t" }}{{ ", MAX(requested) AS requested" if is_mixed and not q.passengers else "" }}
{%- if q.passengers %}, {{ q.payload }}{% endif %}{%- for name, formula in sums.items() %},
    SUM({{ formula }}) AS {{ name }}
{%- endfor %}
  FROM {{ "moments" if is_mixed else q.counts }}
  GROUP BY {{ survsql.part_keys(q) }}{{ passenger_keys }}{{ "moment" if is_mixed else "t" }}
),
{% endif %}{% if q.tolerance %}-- Times that differ only by rounding are one time. With tolerance 0 these four steps are left out.
neighbours AS (SELECT *, LAG(t) {{ survsql.part_in_order(q) }} AS t_before FROM {{ "counts" if is_counted else exact }}),
chains AS (
  SELECT *,
    SUM(CASE WHEN t_before >= t * (1 - share) AND (t > FLOOR(t) OR t_before > FLOOR(t_before){{ " OR t_before = t" if q.passengers else "" }})
      THEN 0 ELSE 1 END) {{ survsql.part_so_far(q) }} AS chain
  FROM neighbours
),
near AS (
  SELECT *,
    CASE WHEN MIN(t) {{ survsql.part_all(q, ["chain"]) }}
        < MAX(t) {{ survsql.part_all(q, ["chain"]) }} * (1 - {{ q.longest_chain }} * share) THEN t
      WHEN COUNT(CASE WHEN t = FLOOR(t) THEN 1 END) {{ survsql.part_all(q, ["chain"]) }} > 1 THEN FLOOR(t + 0.5e0)
{% if q.at %}      ELSE {{ survsql.part_double(q, "GREATEST(SUM(requested) " ~ survsql.part_so_far(q, ["chain"]) ~ ", 1)") }}
{% endif %}    END AS tie
  FROM chains
),
timeline AS (
  SELECT {{ survsql.part_keys(q) }}{{ passenger_keys }}
{% if is_mixed %}    COALESCE(MIN(CASE WHEN requested > 0 THEN t END), MIN(CASE WHEN n_event + n_censor > 0 THEN t END), MIN(t)) AS t,
    {{ q.payload if q.passengers else "MAX(requested) AS requested" }}
{%- else %}    MIN(t) AS t
{%- endif %}{%- for name in sums %}, SUM({{ name }}) AS {{ name }}{% endfor %}
  FROM near
  GROUP BY {{ survsql.part_keys(q) }}{{ passenger_keys }}chain, tie
),
{% endif %}{% endmacro %}
