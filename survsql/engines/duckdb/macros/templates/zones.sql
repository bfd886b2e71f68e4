{#- These macros read dates in a time zone, as microseconds since 1970. With `as_instant` those are
    counted in UTC, and else on the zone's clock. In UTC all conversions fold away. -#}

CREATE OR REPLACE TEMP MACRO __survsql_is_utc(zone) AS upper(coalesce(zone, 'UTC')) IN {{ utc_names }};

CREATE OR REPLACE TEMP MACRO __survsql_has_zone(x) AS contains(typeof([x]), 'WITH TIME ZONE');

{% set shift %}CASE WHEN inclusive THEN {{ day }} ELSE 0 END{% endset %}
{% if is_stored is defined %}
{# A stored macro does without the ICU extension, which knows the zones. Reading as_of refuses them. #}
CREATE OR REPLACE TEMP MACRO __survsql_to_local(x, applies, zone) AS x;
CREATE OR REPLACE TEMP MACRO __survsql_from_local(x, applies, zone) AS x;
CREATE OR REPLACE TEMP MACRO __survsql_read_date(x, role, constant, as_instant, zone) AS __survsql_instant(x, role, constant);
CREATE OR REPLACE TEMP MACRO __survsql_read_end(x, stop, no_end, inclusive, as_instant, zone) AS
  __survsql_end(x, stop, no_end) + {{ shift }};
CREATE OR REPLACE TEMP MACRO __survsql_read_as_of(x, as_instant, zone) AS
  CASE WHEN __survsql_is_utc(zone) THEN __survsql_as_of(x) ELSE error({{ only_utc | text }}) END;
{% else %}
CREATE OR REPLACE TEMP MACRO __survsql_to_local(x, applies, zone) AS
  CASE WHEN applies AND NOT __survsql_is_utc(zone) THEN {{ dialect.to_local.format("x", "zone") }} ELSE x END;

CREATE OR REPLACE TEMP MACRO __survsql_from_local(x, applies, zone) AS
  CASE WHEN applies AND NOT __survsql_is_utc(zone) THEN {{ dialect.from_local.format("x", "zone") }} ELSE x END;

CREATE OR REPLACE TEMP MACRO __survsql_moved(x, is_instant, as_instant, zone) AS CASE
  WHEN is_instant = as_instant THEN x
  WHEN as_instant THEN {{ dialect.from_local.format("x", "zone") }}
  ELSE {{ dialect.steady_local("x", "zone") }} END;

CREATE OR REPLACE TEMP MACRO __survsql_shows_zone(x) AS __survsql_has_zone(x)
  OR (typeof(x) = 'VARCHAR' AND regexp_matches(CAST(x AS VARCHAR), '\d:\d\d(\.\d+)?\s*([Z+-]|[A-Za-z])'));

{#- A list of one struct names a time, so that its long formula is bound only once more. The struct
    also carries what the user's arguments settle, since a lambda cannot hold a subquery. #}
{% macro moved(time) %}
  list_transform([struct_pack(value := {{ time }}, is_instant := __survsql_shows_zone(x), wanted := as_instant)],
    lambda __time: __survsql_moved(__time['value'], __time['is_instant'], __time['wanted'], zone))[1]
{%- endmacro %}

CREATE OR REPLACE TEMP MACRO __survsql_read_date(x, role, constant, as_instant, zone) AS CASE
  WHEN __survsql_is_utc(zone) THEN __survsql_instant(x, role, constant)
  ELSE {{ moved("__survsql_instant(x, role, constant)") }} END;

{% set local = "__survsql_to_local(__time['value'], __time['is_instant'], zone)" %}
CREATE OR REPLACE TEMP MACRO __survsql_read_end(x, stop, no_end, inclusive, as_instant, zone) AS CASE
  WHEN __survsql_is_utc(zone) THEN __survsql_end(x, stop, no_end) + {{ shift }}
  ELSE list_transform([struct_pack(
      value := CASE WHEN __survsql_absent(stop) THEN __survsql_instant(x, 'end', false) ELSE __survsql_instant(stop, 'stop', false) END,
      is_instant := __survsql_has_zone(row(x, stop)), wanted := as_instant, days := __survsql_names(no_end))],
    lambda __time: CASE
      WHEN __survsql_unless_no_end({{ local }}, __time['days']) IS NULL THEN NULL
      WHEN inclusive AND __time['wanted'] THEN {{ dialect.from_local.format(local ~ " + " ~ day, "zone") }}
      ELSE __survsql_moved(__time['value'], __time['is_instant'], __time['wanted'], zone) + {{ shift }} END)[1] END;

{# The present is converted in any case, which refuses an unknown zone. #}
{% set now = dialect.to_local.format("epoch_us(now())", "zone") %}
CREATE OR REPLACE TEMP MACRO __survsql_read_as_of(x, as_instant, zone) AS CASE
  WHEN __survsql_is_utc(zone) THEN __survsql_as_of(x)
  WHEN {{ now }} IS NULL THEN NULL
  WHEN __survsql_is_today(x) THEN __survsql_from_local({{ now }} // {{ day }} * {{ day }}, as_instant, zone)
  ELSE {{ moved("__survsql_as_of(x)") }} END;
{% endif %}
