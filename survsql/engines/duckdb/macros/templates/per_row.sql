{#- A function that adds columns to the rows. They wait in one list while Python works on another. -#}
{% import "parts.sql" as sql %}
{% set given = arguments(estimator, without=("event_value",)) %}

CREATE OR REPLACE TEMP MACRO {{ prefix }}{{ estimator.name }}(tbl, {{ sql.parameters(estimator, given) }}) AS TABLE
WITH __lists AS (
  SELECT list(__row) AS __rows, list(__place) AS __places, list(struct_pack(*COLUMNS('^__(by_|inputs)'))) AS __table
  FROM (
    SELECT __row, __place, __inputs, __survsql_key(COLUMNS(__survsql_names("by") || ['__all'])) AS "__by_\0"
    FROM (
      SELECT *, true AS __all, row_number() OVER () AS __place, {{ sql.inputs(estimator, given) }} AS __inputs
      FROM (SELECT *, struct_pack(*{{ sql.unless_taken("true", estimator.columns, estimator.name) }}) AS __row FROM query_table(tbl))
    )
  )
)
SELECT unnest(__row), unnest(__added) FROM (
  SELECT unnest(__rows) AS __row, unnest(__places) AS __place, unnest(__answers) AS __added
  FROM (
    SELECT __rows, __places,
      {{ udf }}{{ estimator.name }}(
        __table,
        struct_insert({{ sql.options(estimator, given, "tolerance") }}, "by" := __survsql_names("by")),
        __survsql_query()
      ) AS __answers
    FROM __lists
  )
)
ORDER BY __place ASC;

COMMENT ON MACRO TABLE temp.{{ prefix }}{{ estimator.name }} IS {{ estimator.summary | text }};
