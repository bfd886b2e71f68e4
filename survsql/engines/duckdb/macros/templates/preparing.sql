{#- The preparing steps. Their queries are those of prepare/, with parameters for constants. -#}

{# Text is taken only where a constant is usual. Casting through the session's time zone is
   avoided, so that the answer is the same in every zone. #}
CREATE OR REPLACE TEMP MACRO __survsql_instant(x, role, constant) AS CASE
  WHEN typeof(x) = 'TIMESTAMP WITH TIME ZONE' THEN epoch_us(CAST(x AS TIMESTAMPTZ))
  WHEN typeof(x) = 'DATE' THEN epoch_us(CAST(x AS DATE))
  WHEN constant AND typeof(x) = 'VARCHAR' AND regexp_matches(CAST(x AS VARCHAR), '\d:\d\d(\.\d+)?\s*([Z+-]|[A-Za-z])')
    THEN epoch_us(CAST(x AS TIMESTAMPTZ))
  WHEN {{ is_kind("x", "date") }} OR __survsql_absent(x) OR (constant AND typeof(x) = 'VARCHAR')
    THEN epoch_us(CAST(x AS TIMESTAMP))
  ELSE error(role || ' (' || alias(x) || ')' || CASE WHEN {{ is_kind("x", "text") }}
    THEN {{ (not_dates("", "text") ~ unquote) | text }} ELSE {{ not_dates("", "other") | text }} END) END;

CREATE OR REPLACE TEMP MACRO __survsql_as_of(x) AS
  coalesce(__survsql_instant(x, 'as_of', true), error('as_of must not be null.'));

CREATE OR REPLACE TEMP MACRO __survsql_drops(on_invalid) AS
  CASE on_invalid WHEN 'drop' THEN true WHEN 'raise' THEN false ELSE {{ refusal(on_invalid_argument) }} END;

CREATE OR REPLACE TEMP MACRO __survsql_folded(x) AS lower(trim(replace(x, chr(160), ' ')));

{% set options = "unit := 'day', on_invalid := 'raise'" %}
{% set drop, per_unit = "__survsql_drops(on_invalid)", "(__survsql_seconds(unit) * 1e6)" %}

{#- The wanted columns. DuckDB would rename a repeated name, and the old column would win.
    COLUMNS does not allow error(), so a cast that cannot succeed carries the message. -#}
{% macro unless_taken(wanted, added, step) %}
  COLUMNS(lambda __name: CASE WHEN list_contains({{ added | texts }}, lower(__name))
    THEN CAST(replace({{ name_taken("@", step) | text }}, '@', __name) AS BOOLEAN) ELSE {{ wanted }} END)
{% endmacro %}

{# Two overloads, since only one of them has an entry column. #}
CREATE OR REPLACE TEMP MACRO {{ prefix }}durations
{% for late in (false, true) %}
  {% set step = DurationsSql("__as_of", per_unit, "DOUBLE", "__observed_from" if late else none) %}
  {% set source %}(
    SELECT {{ unless_taken("true", step.columns(), "durations") }},
      __survsql_instant("start", 'start', false) AS __start,
      __survsql_instant("end", 'end', false) AS __end,
      {% if late %}__survsql_instant(observed_from, 'observed_from', true) AS __observed_from,{% endif %}
      __survsql_as_of(as_of) AS __as_of
    FROM query_table(tbl)
  ){% endset %}
  {% set shown %}* EXCLUDE (__start, __end, __as_of{{ ", __observed_from" if late }}){% endset %}
  (tbl, "start", "end", as_of, {{ "observed_from," if late }} {{ options }}) AS TABLE (
    {{ step.query(source, shown, in_duckdb(step.faults(), drop)) }}
  ){{ ";" if late else "," }}
{% endfor %}

COMMENT ON MACRO TABLE temp.{{ prefix }}durations IS
  'The input with duration, event and observable, from start and end dates.';

{% set starts, ends = '__survsql_names("start")', '__survsql_names("end")' %}
{% set kinds, kept = starts ~ " || " ~ ends, "COLUMNS(__survsql_names(keep) || ['__subject'])" %}
{% set step = SpellsSql(
  DurationsSql("__survsql_as_of(as_of)", per_unit, "DOUBLE"),
  is_start="list_contains(" ~ starts ~ ", __kind)",
  relevant="list_contains(" ~ kinds ~ ", __kind)",
  alike="list_contains(list_transform(" ~ kinds ~ ", lambda __bound: __survsql_folded(__bound)), __survsql_folded(__kind))",
  ties=["struct_pack(*" ~ kept ~ ")"],
  kinds=kinds,
  each_kind={},
) %}
{% set source %}(
  SELECT subject, {{ kept }}, __kind, __instant
  FROM (
    SELECT *,
      __survsql_known(__survsql_label(subject, 'subject')) AS __subject,
      CAST(__survsql_label(kind, 'kind') AS VARCHAR) AS __kind,
      __survsql_instant("timestamp", 'timestamp', false) AS __instant
    FROM query_table(tbl)
  )
){% endset %}
{% set valid %}
  CASE WHEN list_has_any({{ starts }}, {{ ends }}) THEN error({{ both_start_and_end | text }})
    ELSE {{ in_duckdb(step.faults(), drop) }} END
{% endset %}
CREATE OR REPLACE TEMP MACRO {{ prefix }}spells(
  tbl, subject, "timestamp", kind, "start", "end", as_of, keep := NULL, {{ options }}
) AS TABLE
{{ step.query(source, unless_taken("NOT starts_with(__name, '__')", spells_added, "spells"), valid, true) }};

COMMENT ON MACRO TABLE temp.{{ prefix }}spells IS 'One row per subject of an event log: its first spell.';
