{# These macros serve the query that scores rows with a model. #}

{# Give the text of a stratum. Text compares nulls as equal, and can be joined on by hashing. #}
{% macro stratum_text(table) %}
{% set key = namespace(text="''") %}
{% for column in q.by %}
{% set value = q.d.to_text.format(table ~ "." ~ column) %}
{% set spelt = q.d.joined.format(q.d.joined.format("CAST(LENGTH(" ~ value ~ ") AS " ~ q.d.text ~ ")", "':'"), value) %}
{% set own = "CASE WHEN " ~ table ~ "." ~ column ~ " IS NULL THEN '-' ELSE " ~ spelt ~ " END" %}
{% set key.text = own if loop.first else q.d.joined.format(key.text, own) %}
{% endfor %}
{{ "CAST(list_sort(" ~ table ~ ".__by_values) AS VARCHAR)" if q.at_run_time else q.d.to_text.format(key.text) }}
{% endmacro %}

{# In a stored macro, add to a table a list of the names, texts and numbers of the columns in `names`. #}
{% macro with_values(table, names, listed) %}
{% set columns = "COLUMNS(__survsql_names(" ~ names ~ ") || ['__all'])" %}
(SELECT COLUMNS(lambda __name: NOT starts_with(__name, '__x_')), list_value(*COLUMNS('^__x_')) AS {{ listed }}
  FROM (SELECT *, struct_pack(named := lower(alias({{ columns }})), spelt := CAST({{ columns }} AS VARCHAR), amount := TRY_CAST({{ columns }} AS DOUBLE)) AS "__x_\0" FROM {{ table }}))
{% endmacro %}

{# Give the cell that a time falls in. A baseline has as many cells as steps. #}
{% macro cell(time, last, count) %}
{{ sql.whole("FLOOR(LEAST(GREATEST(" ~ time ~ ", 0), " ~ last ~ ") / (" ~ last ~ " + 1e-9) * " ~ count ~ ")") }}
{% endmacro %}

{# Give the greatest value that still counts as a time, by the model's own tolerance. #}
{% macro within_tolerance(time) %}LEAST({{ time }} / (1 - models.__share), {{ time }} + 0.75e0){% endmacro %}

{# Remove a text's digits and minus signs. #}
{% macro without_digits(text) %}
{{ "REPLACE(" * 11 }}{{ text }}{% for digit in "0123456789-" %}, '{{ digit }}', ''){% endfor %}
{% endmacro %}

{% macro value_of(part, column="figure") %}MAX(CASE WHEN kind = '{{ part }}' THEN {{ column }} END){% endmacro %}
{% macro count_of(condition) %}SUM(CASE WHEN {{ condition }} THEN 1 ELSE 0 END){% endmacro %}
