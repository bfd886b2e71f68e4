{# Give the Aalen-Johansen cumulative incidence of each cause, with its confidence limits. #}
{% do sql.begin() %}
{% do sql.python_only(q.has_entry, "entry") %}
{% do q.source.pop("entry", none) %}{% do q.update(late=false) %}
WITH {% include "counts.sql" %}
{% set is_word = sql.spelt_number("label") ~ " IS NULL" %}
{% if q.at_run_time %}
{% set values = "__survsql_names(censored)" %}
{% do sql.refuse_if("censored IS NOT NULL AND len(" ~ values ~ ") = 0", "censored is empty. Give at least one value, or leave it out.") %}
{% set is_number = "NOT starts_with(typeof(censored), 'VARCHAR') AND len(list_distinct(" ~ values ~ ")) > 0" %}
{% set is_alike = "list_contains(list_transform(" ~ values ~ ", lambda __value: lower(trim(__value))), lower(trim(label)))" %}
{% else %}
{% set words = (q.censored or ()) | select("string") | list %}
{% set is_number = sql.flag((q.censored or ()) | select("number") | list) %}
{% set is_alike = sql.is_like("label", words) if words else "FALSE" %}
{% endif %}
{% set mistakes = [
  ("n_event > 0 AND " ~ sql.both(is_number, is_word), "event holds text, but censored is a number. Set censored to the value that marks censoring."),
  ("n_event > 0 AND " ~ is_alike, "event holds a cause that differs from censored only in case or spaces. Spell them alike."),
] %}
{% if q.at_run_time %}
{% set has_only_words = "list_bool_and(list_transform(list_distinct(" ~ values ~ "), lambda __value: __survsql_spelt_number(__value) IS NULL))" %}
{% do mistakes.append(("n_event > 0 AND " ~ q.d.is_numeric.format("label_value") ~ " AND " ~ has_only_words,
  "event holds numbers, but censored is text. Set censored to the value that marks censoring.")) %}
{% endif %}
{# Count each stratum's causes, and refuse labels that look like a mistake in `censored`. #}
causes AS (
  SELECT *,
    MAX(CASE WHEN {{ sql.passes(mistakes) }} THEN CASE WHEN n_event > 0 THEN label_rank ELSE 1 END END) {{ sql.all() }} AS n_causes
  FROM ranked
),
-- Each cause has a copy of its stratum, in which its own events are marked.
for_each_cause AS (
  {{ sql.repeated("causes", "n_causes", "curve_number") }}
),
{% set is_own = "n_event > 0 AND " ~ sql.whole("label_rank") ~ " = curve_number + 1" %}
{% do q.update(strata=q.strata + ["curve_number"], carried=q.carried + ["own_cause"], counts="marked", own=true) %}
marked AS (
  SELECT *, CASE WHEN {{ is_own }} THEN 1 ELSE 0 END AS is_own,
    MAX(CASE WHEN {{ is_own }} THEN label END) {{ sql.all() }} AS own_cause
  FROM for_each_cause
),
{% include "product_limit.sql" %}
{# `mass` is the probability that one event carries: the survival from all causes just before it,
   divided by the number at risk. `risen` is the incidence so far. #}
masses AS (
  SELECT *, CASE WHEN own_event > 0 THEN COALESCE(LAG(curve) {{ sql.in_order() }}, 1) / n_risk ELSE 0 END AS mass,
    CASE WHEN own_event > 0 THEN own_event / n_risk ELSE 0 END AS own_hazard
  FROM curves
),
incidences AS (SELECT *, LEAST(SUM(mass * own_event) {{ sql.so_far() }}, 1) AS risen FROM masses),
-- The variance is the infinitesimal jackknife's, which needs only the counts.
influences AS (
  SELECT *,
    SUM(risen * (risen * variance_term + 2 * mass * own_hazard) + mass * mass * own_hazard * (n_risk - own_event))
      {{ sql.so_far() }} + risen * risen * log_variance AS squares,
    2 * risen * SUM(risen * variance_term + mass * own_hazard) {{ sql.so_far() }} AS crossed
  FROM incidences
),
{# The incidence is named `survival` here, so that the macro for survival's limits can serve it. #}
{{ sql.shown("influences", [
  "CASE WHEN t <= last_exit OR curve = 0 THEN risen END AS survival",
  "CASE WHEN risen > 0 THEN " ~ sql.net("squares - crossed", "squares") ~ " / (risen * risen) END AS log_variance",
], "own_event") }},
{{ sql.survival_errors("shown") }}
{% set names = {"cause": "own_cause", "incidence": "survival"} %}
{% for name in ("variance", "std_error", "conf_low", "conf_high") %}
{% do names.update({name: "CASE WHEN survival = 0 THEN 0 ELSE " ~ name ~ " END"}) %}
{% endfor %}
{{ sql.result("estimates", ["curve_number", "t"], names) }}
