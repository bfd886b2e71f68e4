{#- The DuckDB macros share these pieces of SQL. -#}

{% set tolerance = "__survsql_tolerance(tolerance, __types)" %}

{#- Only a bare NULL fits a parameter of this type, and so picks that form of a macro. -#}
{% set nothing = "STRUCT(__never BOOLEAN)" %}

{#- With these defaults, a macro can tell that the argument was left out, and warn. -#}
{% set telling_defaults = {"event": every_event, "unit": "NULL"} %}

{% macro has_causes(estimator) -%}
  (CAST(censored AS VARCHAR) IS DISTINCT FROM {{ option_not_given | text }}{{ " OR cause IS NOT NULL" if "cause" in estimator.options }})
{%- endmacro %}

{% macro censored(estimator) %}{{ "censored" if "censored" in estimator.options else "NULL" }}{% endmacro %}

{#- This is always true. It warns of the names of the columns that were given. -#}
{% macro names_given(estimator) %}
  {{ of_given_names(estimator.roles.values() | rejectattr("kind", "eq", "derived") | list,
    {"censored": censored(estimator), "weight_kind": weight_kind(estimator)}) }}
{% endmacro %}

{% macro weight_kind(estimator) %}
  {{ "CASE WHEN variance_method = 'robust' THEN 'sampling' ELSE weight_kind END" if "variance_method" in estimator.options
    else "weight_kind" if "weight" in estimator.roles else "NULL" }}
{% endmacro %}

{#- Several columns come as a tuple, and are compared byte for byte. -#}
{% macro labels(role) %}
  CAST(__survsql_label({{ role | name }}, '{{ role }}') AS VARCHAR) COLLATE "binary"
{% endmacro %}

{#- A result that names such columns needs their own types, and the SQL that gave them. -#}
{% macro several(role) %}
  {% set argument = role.argument %}
  {% if role.is_named %}struct_pack(sql := concat(alias({{ argument | name }})), "values" := __survsql_bytewise(__survsql_label({{ argument | name }}, '{{ argument }}')))
  {% else %}{{ labels(argument) }}{% endif %}
{% endmacro %}

{#- Only the first parameter is required here, since the UDF explains better than DuckDB what else is missing. -#}
{% macro parameters(estimator, given, defaults={}) %}
  {{ given[0].name | name }}
  {%- for argument in given[1:] %}
  {#- `stop` is older than these arguments, and keeps its position. #}
  {{- ", stop := NULL" if argument.name == "time_zone" }}, {{ argument.name | name }} := {{
    defaults.get(argument.role.name if argument.role else argument.name)
    or (not_given if argument.role and argument.role.name == "next_state")
    or {"event": "true", "end": not_given}.get(argument.name) or default_of(argument) }}{% endfor %}
  {{- ", stop := NULL" if "end" in estimator.roles and "time_zone" not in estimator.options }}
{% endmacro %}

{#- This reads the table, and also packs the columns that `covariates` names into one struct. -#}
{% macro table(has_covariates, names="__survsql_names(covariates)") %}
  {% if has_covariates %}(
    SELECT * EXCLUDE (__all), struct_pack(*COLUMNS('^__x_')) AS __covariate_values FROM (
      SELECT *, __survsql_bytewise(COLUMNS({{ names }} || ['__all'])) AS "__x_\0"
      FROM (SELECT *, true AS __all FROM query_table(__survsql_unless_lake(tbl)))
    )
  ){% else %}query_table(__survsql_unless_lake(tbl)){% endif %}
{% endmacro %}

{#- This packs the options for the UDF. An aggregate has no table to look names up in, so it takes the covariates' values. -#}
{% macro options(estimator, given, tolerance, by_name=true) %}
  struct_pack(
    {%- if "covariates" in estimator.roles %}covariates := {{ "__survsql_names(covariates)" if by_name else "coalesce(first(alias(covariates)), '')" }}, {% endif %}
    {{ "as_of := make_timestamp(__survsql_read_as_of(as_of, false, time_zone))" if estimator.outcome.formulas else "tolerance := " ~ tolerance }}
    {%- for argument in given if not argument.role and argument.shape != "number or column" and argument.name not in ("tolerance", "as_of", "no_end", "time_zone", "inclusive_end") %},
    {{ argument.name | name }} := {{ argument.name | name }}{% endfor %})
{% endmacro %}

{#- This packs one row as it is, under working names, for Python to check. -#}
{% macro inputs(estimator, given, covariates="covariates") %}
  struct_pack(
    {% if estimator.outcome.formulas %}
    __start := make_timestamp(__survsql_read_date("start", 'start', false, false, time_zone)),
    __end := make_timestamp(__survsql_read_end("end", stop, no_end, inclusive_end, false, time_zone))
    {% else %}
    __time := CASE WHEN {{ names_given(estimator) }}
      THEN __survsql_label({{ given[0].name | name }}, '{{ given[0].name }}') END
    {% endif %}
    {%- for argument in given[1:] if argument.role and argument.name not in ("end", "by") %},
    __{{ argument.role.name }} := {% if argument.name == "covariates" %}{{ covariates }}
      {%- elif argument.shape == "columns" %}{{ several(argument.role) }}
      {%- else %}__survsql_label({{ argument.name | name }}, '{{ argument.name }}'){% endif %}
    {%- endfor %}
    {%- for role in estimator.option_roles %}, __{{ role.name }} := __survsql_label({{ role.name }}, '{{ role.name }}'){% endfor %}
  )
{% endmacro %}

{#- This selects the wanted columns, and fails if one has the name of an added column. DuckDB would
    rename the added one, and the old column would win.
    COLUMNS does not allow error(), so a cast that cannot succeed carries the message. -#}
{% macro unless_taken(wanted, added, step) %}
  COLUMNS(lambda __name: CASE WHEN list_contains({{ added | texts }}, lower(__name))
    THEN CAST(replace({{ name_taken("@", step) | text }}, '@', __name) AS BOOLEAN) ELSE {{ wanted }} END)
{% endmacro %}

{#- This reads a role's column, and fails if its type is wrong. -#}
{% macro read(role) %}
  {% set argument = role.argument %}
  {% if role.name == "weight" %}CASE WHEN __survsql_absent(weight) THEN 1 ELSE __survsql_number(weight, 'weight') END
  {% elif role.kind == "covariate" %}__covariate_values
  {% elif role.several %}{{ several(role) }}
  {% elif role.kind == "derived" %}CAST({{ argument | name }} AS DOUBLE)
  {% elif role.in_bands %}__survsql_age({{ argument | name }}, '{{ argument }}', unit)
  {% elif role.is_label %}__survsql_known(__survsql_label({{ argument | name }}, '{{ argument }}'))
  {% else %}__survsql_{{ role.kind }}({{ argument | name }}, '{{ argument }}'{{ ", unit" if role.kind == "time" }})
  {% endif %}
{% endmacro %}

{#- This is a further key for text. Under a collation, GROUP BY would keep one spelling at each time. -#}
{% macro spelling(role) %}
  {% set argument = role.argument | name %}
  CASE WHEN typeof({{ argument }}) = 'VARCHAR' THEN hash(encode(CAST({{ argument }} AS VARCHAR))) END
{% endmacro %}

{#- This gives a time, or if rows are counted by interval, the number of its interval from 1. -#}
{% macro interval(time, is_exit, units) %}
  {% set inclusive, least = ("NOT right_closed", 1) if is_exit else ("false", 0) %}
  {% set finite = "list_filter(breaks, lambda __edge: isfinite(__edge))" %}
  CASE WHEN NOT (binned{% for role in units %} AND __no_{{ role.name }}{% endfor %}) OR width <= 0 THEN {{ time }}
    {% if is_exit %}
    WHEN right_closed AND len({{ finite }}) > 1
      AND {{ time }} >= __survsql_earliest({{ finite }}[-1], {{ tolerance }})
      AND {{ time }} <= __survsql_latest({{ finite }}[-1], {{ tolerance }}) THEN {{ on_last_break }}
    {% endif %}
    WHEN width IS NULL THEN greatest({{ least }}, __survsql_passed(
      {{ time }},
      list_transform({{ finite }}, lambda __edge: CASE WHEN {{ inclusive }}
        THEN __survsql_earliest(__edge, {{ tolerance }}) ELSE __survsql_latest(__edge, {{ tolerance }}) END),
      {{ inclusive }}))
    {% for limited in (true, false) %}
    {% if limited %}WHEN width % 1 = 0 AND width * {{ max_intervals }} * {{ tolerance }} > {{ whole_reach }} THEN
    {% else %}ELSE{% endif %}
      CASE WHEN {{ inclusive }} THEN {{ widths_passed(time, "width", tolerance, true, limited) }}
        ELSE greatest({{ least }}, {{ widths_passed(time, "width", tolerance, false, limited) }}) END
    {% endfor %}
  END
{% endmacro %}
