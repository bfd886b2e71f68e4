{#- Phrases that the macros share. -#}

{% set tolerance = "__survsql_tolerance(tolerance, __types)" %}

{% macro doubt_name(has_causes) %}
  {% if has_causes %}
  __survsql_doubt_name(event, CAST(censored AS VARCHAR) = '0', {{ loss_flag_doubt("event", "censored := 1") | text }})
  {% else %}
  __survsql_doubt_name(event, true, {{ loss_flag_doubt("event", "a condition such as cnsr = 0") | text }})
  {% endif %}
{% endmacro %}

{#- Several columns come as a tuple, and are compared byte for byte. -#}
{% macro labels(role) %}
  CAST(__survsql_label({{ role | name }}, '{{ role }}') AS VARCHAR) COLLATE "binary"
{% endmacro %}

{#- A role's column, checked for its type. -#}
{% macro read(role) %}
  {% set argument = "event" if role.name == "cause" else role.name %}
  {% if role.name == "weight" %}CASE WHEN __survsql_absent(weight) THEN 1 ELSE __survsql_number(weight, 'weight') END
  {% elif role.several %}{{ labels(argument) }}
  {% elif role.kind == "label" %}__survsql_known(__survsql_label({{ argument | name }}, '{{ argument }}'))
  {% else %}__survsql_{{ role.kind }}({{ argument | name }}, '{{ argument }}'{{ ", unit" if role.kind == "time" }})
  {% endif %}
{% endmacro %}

{#- Under a collation, GROUP BY would keep one spelling at each time. -#}
{% macro spelling(role) %}
  {% set argument = ("event" if role.name == "cause" else role.name) | name %}
  CASE WHEN typeof({{ argument }}) = 'VARCHAR' THEN hash(encode(CAST({{ argument }} AS VARCHAR))) END
{% endmacro %}

{#- A time, or the number of its interval: see plan/bins.py. -#}
{% macro interval(time, is_exit) %}
  {% set inclusive, least = ("NOT right_closed", 1) if is_exit else ("false", 0) %}
  {% set finite = "list_filter(breaks, lambda __edge: isfinite(__edge))" %}
  CASE WHEN NOT (binned AND __no_subject) OR width <= 0 THEN {{ time }}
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
