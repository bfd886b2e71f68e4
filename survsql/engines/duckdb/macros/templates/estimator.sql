{#- This defines an estimator's table macro and its aggregate. -#}
{% import "parts.sql" as sql %}
{% set name, own, outcome = estimator.name, estimator.options, estimator.outcome %}
{% set unit = "coalesce(unit, 'day')" %}
{% set strata = "COLUMNS(* EXCLUDE (__rows))" %}
{% set formulas = outcome.formulas("__as_of", every_end) if outcome.formulas else {} %}
{% set banded = outcome.leading | selectattr("in_bands") | map(attribute="argument") | map("name") | join %}

{% set given = estimator.arguments(without=("event_value",)) %}
CREATE OR REPLACE TEMP MACRO {{ prefix }}{{ name }}(tbl, {{ sql.parameters(estimator, given, sql.telling_defaults) }}) AS TABLE
{% if formulas %}
WITH __dated AS (
  SELECT *{% for role, formula in formulas.items() %}, {{ formula }}{{ " + __mark" if role == "start_day" }} AS __derived_{{ role }}{% endfor %}
  FROM (
    SELECT *, __survsql_read_date("start", 'start', false, false, time_zone) AS __start,
      __survsql_read_end("end", stop, no_end, inclusive_end, false, time_zone) AS __end,
      __survsql_read_as_of(as_of, false, time_zone) AS __as_of,
      CASE WHEN time_zone IS NULL AND __survsql_has_zone("start") THEN {{ midnight_mark('epoch_us(CAST("start" AS TIMESTAMPTZ))') }} ELSE 0 END AS __mark
    FROM query_table(__survsql_unless_lake(tbl))
  )
  WHERE {{ in_duckdb(DurationsSql("__as_of", "1", dialect, given_end="(__end - CASE WHEN inclusive_end THEN " ~ day ~ " ELSE 0 END)").faults(), "__survsql_drops(on_invalid)") }}
)
{% elif banded %}
{#- The tests of the type fold, so only one branch reads the table. #}
WITH __banded AS (
  SELECT * FROM query_table(__survsql_unless_lake(tbl)) WHERE NOT {{ is_kind(banded, "text") }}
  UNION ALL
  SELECT * FROM query_table(__survsql_unless_lake(tbl)) WHERE {{ is_kind(banded, "text") }}
  QUALIFY CASE WHEN row_number() OVER () > 1 THEN true
    ELSE {{ udf }}check_bands(list(DISTINCT CAST({{ banded }} AS VARCHAR)) OVER (), __survsql_query()) END
)
{% endif %}
{#- Only the branch of one form reads the table, since its condition folds. #}
{% for form in estimator.forms %}
{% set counter, counting = counter_of(form), counting_of(form) %}
{{ "UNION ALL" if not loop.first }}
SELECT * FROM (SELECT * EXCLUDE (__all, __rows), unnest(__rows, recursive := true) FROM (
  SELECT unnest({{ strata }}), unnest(CASE
    {#- The first UDF sees only the sort keys of text, so another looks for strata that look alike. #}
    WHEN strpos(typeof(row(*{{ strata }})), 'VARCHAR') = 0 THEN __rows
    WHEN {{ udf }}strata(struct_pack(*{{ strata }}), __survsql_query()) THEN __rows END) AS __rows
  FROM (
    SELECT list_select(COLUMNS('(?s)^__stratum_(.*)'), __found.examples) AS "\1", __found.rows AS __rows
    FROM (
      SELECT *,
        {{ udf }}{{ name }}_table(
          __tallies,
          struct_insert({{ sql.options(estimator, given, sql.tolerance) }}, "by" := __survsql_names("by"),
            has_durations := contains(typeof(__types), 'INTERVAL'), paired := {{ counting.paired }}),
          __survsql_query()
        ) AS __found
      FROM {{ counters[counter] }}(
        {{ "'__dated'" if formulas else "'__banded'" if banded else "tbl" }}, __survsql_names("by"),
        {% for role in counter.roles %}
          {{- "__derived_" ~ role.name if role.name in formulas
            else role.argument | name if role.name in form.roles else "NULL" }},
        {% endfor %}
        {{ "'day', 0" if formulas else unit ~ ", tolerance" }}, {{ sql.weight_kind(estimator) }},
        {{ counting.paired }},
        CAST([] AS VARCHAR[])
        {% for summed, is_needed in counting.sums.items() if is_needed %}
          || CASE WHEN {{ is_needed }} THEN [{{ summed | sum_name | text }}] ELSE [] END
        {% endfor %}
        {%- if counter.of_kind("cause") %}, {{ sql.censored(estimator) }}{% endif %}
        {%- if counter.can_bin %},
        {{ counting.binned }}, __survsql_times(breaks, {{ unit }}),
        __survsql_time({{ "width" if "width" in own else "NULL" }}, 'width', {{ unit }}),
        {{ "closed IS NOT DISTINCT FROM 'right'" if "closed" in own else "false" }}
        {% endif %}
      )
    )
  )
)){% if loop.length > 1 %} WHERE {{ "NOT" if loop.first }} {{ sql.has_causes(estimator) }}{% endif %}
{% endfor %};

{% set given = estimator.arguments(without=("by", "event_value")) %}
CREATE OR REPLACE TEMP MACRO {{ prefix }}{{ name }}({{ sql.parameters(estimator, given, {"unit": "NULL"}) }}) AS {{ udf }}{{ name }}(
  list({{ sql.inputs(estimator, given) }}),
  {{ sql.options(estimator, given, "tolerance", by_name=false) }},
  {#- The options are hashed as text, since as intervals a month equals 30 days. #}
  hash(CAST({{ sql.options(estimator, given, "tolerance", by_name=false) }} AS VARCHAR)),
  __survsql_query()
){{ "[1]" if estimator.one_row }};

COMMENT ON MACRO TABLE temp.{{ prefix }}{{ name }} IS {{ estimator.summary | text }};
COMMENT ON MACRO temp.{{ prefix }}{{ name }} IS {{ estimator.summary | text }};
