{#- This macro adds columns to the rows. They wait in one list, while Python reads their inputs from another. -#}
{% import "parts.sql" as sql %}
{% set given = estimator.arguments(without=("event_value",)) %}

CREATE OR REPLACE TEMP MACRO {{ prefix }}{{ estimator.name }}(tbl, {{ sql.parameters(estimator, given, sql.telling_defaults) }}) AS TABLE
SELECT unnest(__row), unnest(__added) FROM (
  SELECT unnest(__rows) AS __row, unnest(__places) AS __place, unnest(__answers) AS __added
  FROM (
    {#- The inputs are read here, since DuckDB 1 gives an untyped NULL a type when it leaves a query. #}
    SELECT list(__row) AS __rows, list(__place) AS __places,
      {{ udf }}{{ estimator.name }}(
        list(struct_pack(__strata, __inputs := {{ sql.inputs(estimator, given, "__covariate_values") }})),
        struct_insert({{ sql.options(estimator, given, "tolerance") }}, "by" := __survsql_names("by")),
        __survsql_query()
      ) AS __answers
    FROM (
      SELECT *, struct_pack(*COLUMNS('^__by_')) AS __strata
      FROM (
        SELECT *, __survsql_key(COLUMNS(__survsql_names("by") || ['__all'])) AS "__by_\0"
        FROM (
          SELECT *, true AS __all, CAST(NULL AS {{ sql.nothing }}) AS __nothing, row_number() OVER () AS __place,
            struct_pack(*{{ sql.unless_taken("NOT regexp_matches(__name, '^__(x_|covariate_values$)')", estimator.column_names, estimator.name) }}) AS __row
          FROM {{ sql.table("covariates" in estimator.roles) }}
        )
        WHERE {{ of_unread_names(estimator.roles.values() | rejectattr("several") | list, '__survsql_names("by")') }}
      )
    )
  )
)
ORDER BY __place ASC;

COMMENT ON MACRO TABLE temp.{{ prefix }}{{ estimator.name }} IS {{ estimator.summary | text }};
