{#- This macro scores rows as they stream by. The model is read once, and is then known by a handle. -#}
{% import "parts.sql" as sql %}
{% set given = estimator.arguments() %}
{% set names = 'list_distinct(__survsql_names(covariates) || __survsql_names("by"))' %}
{% set columns = [estimator.roles.time, estimator.roles.active] + estimator.option_roles | list %}
{% set limits = estimator.columns | selectattr("only_with") | map(attribute="name") | map("replace", "conf", "__score_conf") %}

CREATE OR REPLACE TEMP MACRO {{ prefix }}{{ estimator.name }}(tbl, {{ sql.parameters(estimator, given, {"unit": "NULL"}) }}) AS TABLE
SELECT COLUMNS(lambda __name: NOT regexp_matches(__name, '^__(x_|score_|covariate_values$)')), COLUMNS('^__score_(.*)$') AS "\1"
FROM (
  SELECT COLUMNS(lambda __name: __name <> '__scores' AND (coalesce(intervals, false) OR NOT list_contains({{ limits | texts }}, __name)))
  FROM (
    SELECT *{% for column in estimator.column_names %}, __scores.{{ column }} AS __score_{{ column }}{% endfor %}
    FROM (
      SELECT {{ sql.unless_taken("true", estimator.columns | rejectattr("only_with") | map(attribute="name"), estimator.name) }},
        {{ udf }}{{ estimator.name }}(
          (SELECT {{ udf }}{{ estimator.name }}_model(
            list(__line),
            struct_pack({% for each in given if not each.role and each.shape not in ("model", "number or column") %}{{ each.name | name }} := {{ each.name | name }}{{ ", " if not loop.last }}{% endfor %}),
            __survsql_query()
          ) FROM (SELECT __line FROM query_table(model) AS __line)),
          struct_pack(
          {%- for role in columns %}
            __{{ role.name }} := __survsql_label({{ role.name | name }}, '{{ role.name }}'), __no_{{ role.name }} := __survsql_absent({{ role.name | name }}){{ "," if not loop.last }}
          {%- endfor %}),
          __covariate_values,
          __survsql_query()
        ) AS __scores
      FROM {{ sql.table(true, names) }}
      {#- Numbering the rows keeps them in order, without holding them. #}
      QUALIFY row_number() OVER () > 0
    )
  )
);

COMMENT ON MACRO TABLE temp.{{ prefix }}{{ estimator.name }} IS {{ estimator.summary | text }};
