{#- This macro checks and counts rows, and gives each column of the tallies as one list.

    A macro is one fixed query. What to count arrives in `paired`, `sums` and `binned` as constant
    expressions, which DuckDB folds before it runs anything. The table is read once: it may be a
    stream, or a view that gives other rows each time. -#}
{% import "parts.sql" as sql %}
{% set holds = counter.conditions(sql.tolerance) %}
{% set second = counter.margin %}
{% set history = "__survsql_either(__history, CAST(NULL AS BOOLEAN), __history)" %}
{% set keys %}
  {{ counter.keys | working_names | texts }}
  || CASE WHEN paired THEN ['{{ second }}'] ELSE [] END
  {#- With limits of observation, entry is kept only so that the estimator can refuse it. #}
  {% if second != "__entry" %}|| ['__entry']{% endif %}
{% endset %}
{% set spellings = counter.collated | working_names | map("replace", "__", "__spelling_") | list %}
{% set groups %}strata || {{ keys }} || {{ spellings | texts }}{% endset %}
{#- The test of the type folds, which takes the ungrouped branch out of most plans. -#}
{% set continuous = "(__survsql_is_float(__given_time) AND __continuous)" %}

CREATE OR REPLACE TEMP MACRO {{ counter_name }}(
  tbl, strata, {{ counter.roles | map(attribute="argument") | map("name") | join(", ") }}, unit, tolerance, weight_kind, paired, sums
  {%- if counter.of_kind("cause") %}, censored{% endif %}
  {%- if counter.can_bin %}, binned, breaks, width, right_closed{% endif %}
) AS TABLE
WITH __checked AS (
  SELECT *,
    {{ counter.valid(holds) }} AS __valid
  FROM (
    SELECT COLUMNS(strata || {{ counter.working_names | texts }} || {{ spellings | texts }}),
      {#- The columns are chosen before it is known whether there is a subject or a cluster. So all
          that those need is packed into one column, which is a constant if there is neither. #}
      __survsql_either(__has_units, CAST(NULL AS BOOLEAN), struct_pack(__weight, {{ second }}
        {%- for role in counter.units %}, __{{ role.name }}, __spelling_{{ role.name }}, __no_{{ role.name }}{% endfor %})) AS __history,
      {#- It gets a prefix, since it may be among the strata too. #}
      {{ with_endpoint("__time", prefix="") }} AS "__table_\0"
    FROM (
      SELECT *, CAST(NULL AS {{ sql.nothing }}) AS __nothing,
        {% for role in counter.roles %}
          {{ "__survsql_read_%s(%s, unit)" % (role.name, role.argument) if role in usually_absent else sql.read(role) }} AS __{{ role.name }},
          {% if role in counter.collated + counter.units %}{{ sql.spelling(role) }} AS __spelling_{{ role.name }},{% endif %}
        {% endfor %}
        {% if not counter.of_kind("event") %}1.0::DOUBLE AS __event,{% endif %}
        coalesce({% for role in counter.units %}__survsql_if_given({{ role.name }}, 1){{ ", " if not loop.last }}{% endfor %}) AS __has_units,
        {#- These are here for their types, which let later steps fold away. DuckDB 1 gives an
            untyped NULL a type on the way, so there only the flags are left to tell. #}
        {% for role in counter.roles %}{{ role.argument | name }} AS __given_{{ role.name }},{% endfor %}
        {% for role in counter.optional %}__survsql_absent({{ role.argument | name }}) AS __no_{{ role.name }},{% endfor %}
        row({% for role in counter.of_kind("time") %}{{ role.argument | name }}{{ ", " if not loop.last }}{% endfor %}) AS __types,
        {{ "NOT binned AND" if counter.can_bin }} __survsql_is_continuous({{ counter.roles[0].argument | name }}) AS __continuous
      FROM {{ sql.table(counter.of_kind("covariate")) }} AS __table
      WHERE {{ of_given_names(counter.roles, {"censored": "censored", "weight_kind": "weight_kind"}, "typeof(__table)") }}
        {% for role in counter.silently_absent %}
        AND CASE WHEN __survsql_absent({{ role.argument | name }})
          THEN error({{ ("This needs " ~ role.argument ~ ". " ~ role.help) | text }}) ELSE true END
        {% endfor %}
    )
    WHERE {{ of_unread_names(counter.roles | select("in", counter.declared) | list, "strata") }}
  )
),
__keyed AS (
  {% for time in ("__time", second) %}
  {% set interval = sql.interval(time, loop.first, counter.units) if counter.can_bin else time %}
  SELECT COLUMNS({{ groups }} || ['__history', '__given_time', '__given_weight', '__continuous']),
    {{ with_endpoint("__types") }},
    {% if loop.first %}
    CASE WHEN __valid THEN {{ interval }} ELSE {{ fault_code(holds) }} END AS __key,
    CAST(CASE WHEN __valid THEN __event = 1 END AS TINYINT) + CAST(CASE
      WHEN __survsql_absent(__given_weight) OR weight_kind IS NOT NULL THEN 0 ELSE {{ weight_mark }} END AS TINYINT) AS __kind,
    CASE WHEN __valid THEN __weight ELSE 1 END AS __amount
    {% else %}
    {{ interval }} AS __key, CAST({{ enters }} AS TINYINT) AS __kind, __weight AS __amount
    {% endif %}
    {% for name in counter.sums %}, CAST({{ sum_formula(name).format(weight="__weight", time=time) }} AS DOUBLE) AS {{ sum_name(name) }}{% endfor %}
  FROM __checked
  {% if loop.first %}UNION ALL
  {% else %}WHERE __valid AND {% for role in counter.units %}__no_{{ role.name }} AND {% endfor %}NOT paired
    {{- " AND NOT (__survsql_absent(__given_entry) OR __no_entry)" if second == "__entry" }}
  {% endif %}
  {% endfor %}
),
{#- Continuous times have no like rows, so each row is then its own tally. DuckDB holds a copy of
    __keyed for that branch, which is smaller for each column that a test of types leaves unread. #}
__tallies AS (
  SELECT COLUMNS({{ groups }} || ['__key']), {{ with_endpoint("__kind") }}, sum(COLUMNS(['__amount'] || sums)),
    {{ history }} AS __history,  {# DuckDB does not group by a constant. #}
    CASE WHEN __survsql_absent(first(__given_weight)) THEN count(*) ELSE sum(__amount) END AS __count,
    first(__types) AS __types
  FROM __keyed WHERE NOT {{ continuous }} GROUP BY ALL
  UNION ALL
  SELECT COLUMNS({{ groups }} || ['__key']), {{ with_endpoint("__kind") }}, COLUMNS(['__amount'] || sums),
    {{ history }}, CASE WHEN __survsql_absent(__given_weight) THEN 1 ELSE __amount END, __types
  FROM __keyed WHERE {{ continuous }}
)
{#- One list costs a tenth of a list for each stratum. The UDF gets the strata's keys, and names a
    tally of each stratum, whose values are then looked up. DuckDB makes like lists only once, and
    none that is not used, such as those of __all. -#}
SELECT struct_pack(*COLUMNS('^__(by_|tally_)')) AS __tallies, __types, COLUMNS('^__stratum_')
FROM (
  SELECT * EXCLUDE (__by___all) REPLACE (CAST(NULL AS BOOLEAN[]) AS __stratum___all) FROM (
    SELECT first(__types) AS __types,
      list(COLUMNS(strata || ['__all'])) AS "__stratum_\0",
      list(__survsql_key(COLUMNS(strata || ['__all']))) AS "__by_\0",
      list(COLUMNS({{ keys }} || ['__time'] || sums)) AS "__tally_\0",
      list({{ with_endpoint("__event") }}) AS "__tally_\0",
      CASE WHEN typeof(first(__history)) <> 'BOOLEAN' THEN list(__history) END AS __tally___history,
      list(__count) FILTER (__count <> 1) AS __tally___count
    FROM (
      {#- Where tallies are many, most count 1. So only the others' counts are listed, and an odd event marks them. #}
      SELECT *, true AS __all, __key AS __time, 2 * coalesce(__kind, 0) + CAST(__count <> 1 AS TINYINT) AS __event
      FROM __tallies
    )
  )
);
