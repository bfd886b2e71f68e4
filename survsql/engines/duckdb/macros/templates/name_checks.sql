{#- These macros warn of a likely mistake from the names of columns, and are always true.

    DuckDB does not fold `alias`, so a check would run for every batch of rows. Each therefore
    starts from types, which take it out of the plan unless the table has such a name. -#}
{% import "parts.sql" as sql %}

CREATE OR REPLACE TEMP MACRO __survsql_plain_name(name) AS lower(trim(name, '" '));

{# An aggregate has no table, and passes NULL for its type. #}
{% for check in checks_of_given %}
CREATE OR REPLACE TEMP MACRO __survsql_check_given_{{ loop.index0 }}
  (given {{ sql.nothing }}, role, chosen, table_type) AS true,
  (given, role, chosen, table_type) AS CASE
    WHEN CAST(chosen AS VARCHAR) IS DISTINCT FROM {{ "NULL" if check.default is none else check.default | string | text }} THEN true
    WHEN NOT regexp_matches(lower(table_type), {{ check.pattern | text }}) THEN true
    WHEN regexp_full_match(__survsql_plain_name(alias(given)), {{ check.pattern | text }})
    THEN __survsql_warn(replace({{ in_sql(check.message) | text }}, '{described}', role))
    ELSE true END;
{% endfor %}

{% for check in checks_of_unread %}
CREATE OR REPLACE TEMP MACRO __survsql_check_unread_{{ loop.index0 }}
  (found {{ sql.nothing }}, given, "time", names_read) AS true,
  (found, given, "time", names_read) AS CASE
    WHEN NOT {{ "typeof(given) = '%s'" % type_of_every_event if check.role == "event" else "__survsql_absent(given)" }} THEN true
    {% if not check.even_if_read %}
    WHEN list_contains(list_transform(names_read, lambda __name: __survsql_plain_name(__name)), lower(alias(found))) THEN true
    {% endif %}
    WHEN regexp_matches(__survsql_plain_name(alias("time")), {{ check.time | text }})
    THEN __survsql_warn(replace({{ check.message.replace("={name}", " := {name}") | text }}, '{name}', alias(found)))
    ELSE true END;
{% endfor %}
