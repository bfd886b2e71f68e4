{% import "parts.sql" as sql with context %}
survsql_input AS (
  SELECT
    {% for name in by %}{{ name }} AS stratum_{{ loop.index }},{% endfor %}
    {% if tolerance_by_type %}{{ tolerance_by_type }} AS tolerance,{% endif %}
    {#- Multiplying refuses timestamps, which some engines would cast to seconds. #}
    {% for role in ("time", "entry", "weight") if role in source %}
      CAST({{ source[role] }} * 1 AS DOUBLE PRECISION) AS {{ role }},
    {% endfor %}
    {% if "weight" not in source %}CAST(1 AS DOUBLE PRECISION) AS weight,{% endif %}
    {% if "event" not in source %}
      1
    {% elif event_values and event_values[0] is string %}
      {{ text_event("CAST(" ~ source.event ~ " AS TEXT)", event_values) }}
    {% else %}
      {#- By way of text, the one cast that takes booleans and numbers everywhere without rounding. #}
      {% set status %}
        CASE LOWER(CAST({{ source.event }} AS TEXT)) WHEN 'true' THEN 1 WHEN 'false' THEN 0
        {% if event_values %}WHEN 'nan' THEN NULL{% endif %}
        ELSE CAST(CAST({{ source.event }} AS TEXT) AS DOUBLE PRECISION) END
      {% endset %}
      {% if event_values %}
        CAST({{ status }} IN ({% for value in event_values %}{{ literal(value) }}{{ "," if not loop.last }}{% endfor %}) AS INT)
      {% else %}{{ status }}{% endif %}
    {% endif %} AS event
  {#- Without an alias, BigQuery reads a column that is named like its table as the row. #}
  FROM {{ table }} AS survsql_source
),
{% set valid %}{{ conditions | map("first") | join(" AND ") }}{% endset %}
{% set fault %}
  CASE {% for condition, message in conditions %}WHEN NOT ({{ condition }}) THEN {{ literal(message) }} {% endfor %} END
{% endset %}
subjects AS (
  SELECT {{ sql.strata() }} event, weight, {% if "entry" in source %}ABS(entry) AS entry,{% endif %}
  {% if drop_invalid %}
    ABS(time) AS time
  FROM survsql_input AS s
  WHERE {{ valid }}
  {% else %}
    CASE WHEN {{ valid }} THEN ABS(time) ELSE {{ sql.fail(fault) }} END AS time
  FROM survsql_input AS s
  {% endif %}
),
