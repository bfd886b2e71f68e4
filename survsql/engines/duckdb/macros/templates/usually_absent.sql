{#- These read the columns that most calls leave out. The first form of each is far quicker to plan. -#}
{% import "parts.sql" as sql %}
{% for role in usually_absent %}
CREATE OR REPLACE TEMP MACRO __survsql_read_{{ role.name }}
  ({{ role.argument | name }} {{ sql.nothing }}, unit) AS {{ "NULL" if role.is_label else "CAST(%s AS DOUBLE)" % (1 if role.name == "weight" else "NULL") }},
  ({{ role.argument | name }}, unit) AS {{ sql.read(role) }};
{% endfor %}
