{#- An estimator's table macro and its aggregate. -#}
{% import "parts.sql" as sql %}
{% set name, own = estimator.name, estimator.options %}

{% macro asks(option, value) %}{% if option in own %}{{ option }} IS NOT DISTINCT FROM '{{ value }}'{% else %}false{% endif %}{% endmacro %}
{% set has_covariates = "covariates" in estimator.inputs %}
{% set width = "width" if "width" in own else "NULL" %}
{% set sampled %}({{ "weight_kind IS NOT DISTINCT FROM 'sampling' OR" if estimator.is_timed or estimator.is_dated }} {{ asks("variance_method", "robust") }}){% endset %}
{% set binned = "(NOT " ~ sampled ~ " AND coalesce(len(breaks) > 0, " ~ width ~ " IS NOT NULL))" if counter.can_bin else "false" %}

{% set given = arguments(estimator, without=("event_value",)) %}
CREATE OR REPLACE TEMP MACRO {{ prefix }}{{ name }}(tbl, {{ sql.parameters(estimator, given) }}) AS TABLE
{% if estimator.is_dated %}
WITH __dated AS (
  SELECT *{% for role, formula in cohort_roles.items() %}, {{ formula }} AS __derived_{{ role }}{% endfor %}
  FROM (
    SELECT *, __survsql_instant("start", 'start', false) AS __start, __survsql_end("end", stop, no_end) AS __end,
      __survsql_as_of(as_of) AS __as_of
    FROM query_table(tbl)
  )
  WHERE {{ in_duckdb(DurationsSql("__as_of", "1", dialect).faults(), "__survsql_drops(on_invalid)") }}
)
{% endif %}
SELECT * EXCLUDE (__all) FROM (
  SELECT unnest(__stratum), unnest(__rows, recursive := true)
  FROM (
    SELECT unnest(list_select(__strata, __found.examples)) AS __stratum, unnest(__found.rows) AS __rows
    FROM (
      SELECT __strata,
        {{ udf }}{{ name }}_table(
          __tallies,
          struct_insert({{ sql.options(estimator, given, sql.tolerance) }}, "by" := __survsql_names("by")),
          __survsql_query()
        ) AS __found
      FROM {{ counter.name }}(
        {% if estimator.is_dated %}
        '__dated', __survsql_names("by"),
        {% for role in counter.arguments %}{{ "__derived_" ~ role if role in cohort_roles else role if role == "weight" else "NULL" }}, {% endfor %}
        'day', 0,
        {% else %}
        tbl, __survsql_names("by"),
        {% for role in counter.arguments %}
          {{- (role | name) if role in given | map(attribute="name") else {"time": "age", "event": "true"}.get(role, "NULL") }},
        {% endfor %}
        unit, tolerance,
        {% endif %}
        {{ "true" if estimator.has_causes or has_covariates else sampled }},
        {{ counter.summed_roles | map("sum_name") | texts }}
          || CASE WHEN {{ binned }} THEN [{{ "weighted_time" | sum_name | text }}] ELSE [] END
          || CASE WHEN {{ sampled }} THEN [{{ "squared_weight" | sum_name | text }}] ELSE [] END
          || CASE WHEN {{ sampled }} OR {{ has_covariates }} OR {{ asks("ties", "fleming-harrington") }} THEN [{{ "rows" | sum_name | text }}] ELSE [] END
        {%- if estimator.has_causes %}, censored{% endif %}
        {%- if counter.can_bin %},
        {{ binned }}, __survsql_times(breaks, unit), __survsql_time({{ width }}, 'width', unit), {{ asks("closed", "right") }}
        {% endif %}
      )
    )
  )
);

{% set given = arguments(estimator, without=("by", "event_value")) %}
CREATE OR REPLACE TEMP MACRO {{ prefix }}{{ name }}({{ sql.parameters(estimator, given) }}) AS {{ udf }}{{ name }}(
  list({{ sql.inputs(estimator, given) }}),
  {{ sql.options(estimator, given, "tolerance", by_name=false) }},
  {#- By way of text, since as intervals a month equals 30 days. #}
  hash(CAST({{ sql.options(estimator, given, "tolerance", by_name=false) }} AS VARCHAR)),
  __survsql_query()
){{ "[1]" if estimator.one_row }};

COMMENT ON MACRO TABLE temp.{{ prefix }}{{ name }} IS {{ estimator.summary | text }};
COMMENT ON MACRO temp.{{ prefix }}{{ name }} IS {{ estimator.summary | text }};
