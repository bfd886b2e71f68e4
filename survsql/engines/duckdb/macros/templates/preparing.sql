{#- This defines the preparing steps. They have the queries that Python runs, with parameters in the place of constants. -#}
{% from "parts.sql" import unless_taken %}

CREATE OR REPLACE TEMP MACRO __survsql_folded(x) AS lower(trim(replace(x, chr(160), ' ')));

{# This turns a number of units, or an interval, into microseconds. #}
CREATE OR REPLACE TEMP MACRO __survsql_length(x, role, unit, may_be_zero) AS CASE
  WHEN __survsql_time(x, role, unit) > 0 OR (may_be_zero AND __survsql_time(x, role, unit) = 0)
  THEN CAST(round(__survsql_time(x, role, unit) * __survsql_seconds(unit) * 1e6) AS BIGINT)
  ELSE error(role || ' must be ' || CASE WHEN may_be_zero THEN 'at least' ELSE 'more than' END || ' 0.') END;

{# This picks one of two values by whether an argument was given. `__survsql_if_given` has made one that was not a BOOLEAN. #}
CREATE OR REPLACE TEMP MACRO __survsql_either
  (given BOOLEAN, without, with_it) AS without, (given, without, with_it) AS with_it;

{#- Files of DuckDB before 1.4 cannot store a parameter's type. #}
{% set text, flag = ("", "") if is_stored is defined else (" VARCHAR", " BOOLEAN") %}
{% set options = "unit := 'day', on_invalid := 'raise'" %}
{% set drop, per_unit = "__survsql_drops(on_invalid)", "(__survsql_seconds(unit) * 1e6)" %}

{#- Only the later overloads have an entry column. A call that fits several takes the one with types. #}
{% set months = "CASE WHEN NOT calendar THEN 0 WHEN unit = 'month' THEN 1 WHEN unit = 'year' THEN 12 ELSE 0 END" %}
CREATE OR REPLACE TEMP MACRO {{ prefix }}durations
{% for parameters, end, stop in (
  ('"end" := ' ~ not_given ~ ", as_of := NULL, " ~ options, '"end"', "stop"),
  ('"end", as_of, observed_from, ' ~ options | replace(" :=", text ~ " :="), '"end"', "NULL"),
  ("observed_from, stop, as_of, " ~ options, "NULL", "stop"),
) %}
  {% set late = not loop.first %}
  {% set step = DurationsSql("__as_of", per_unit, dialect, "__observed_from" if late else none, months) %}
  {% set source %}(
    SELECT {{ unless_taken("true", step.columns(), "durations") }},
      __survsql_instant("start", 'start', false) AS __start,
      __survsql_end({{ end }}, {{ stop }}, no_end) AS __end,
      {% if late %}__survsql_instant(observed_from, 'observed_from', true) AS __observed_from,{% endif %}
      __survsql_as_of(as_of) AS __as_of
    FROM query_table(tbl)
  ){% endset %}
  {% set shown %}* EXCLUDE (__start, __end, __as_of{{ ", __observed_from" if late }}){% endset %}
  (tbl, "start", {{ parameters }}, calendar{{ flag if late }} := false, no_end := NULL{{ ", stop := NULL" if not late }}
    {#- Without types, overloads must differ in their number of parameters. #}
    {%- for spare in range(loop.index0 if is_stored is defined else 0) %}, __spare_{{ spare }} := NULL{% endfor %}) AS TABLE (
    {{ step.query(source, Shown(shown), in_duckdb(step.faults(), drop)) }}
  ){{ ";" if loop.last else "," }}
{% endfor %}

COMMENT ON MACRO TABLE temp.{{ prefix }}durations IS
  'The input with duration, event and observable, from start and end dates.';

{#- The steps below show the subject and the kept columns, and sort ties by the latter. #}
{% set durations = DurationsSql("__survsql_as_of(as_of)", per_unit, dialect) %}
{% macro columns(listed) %}COLUMNS(__survsql_names({{ listed }}) || ['__all']){% endmacro %}
{% macro of_subjects(names) %}(
  SELECT subject, {{ columns("keep") }}, __survsql_if_given(keep, struct_pack(*{{ columns("keep") }})) AS __kept, __subject, {{ names }}
  FROM (
    SELECT *, true AS __all, __survsql_known(__survsql_label(subject, 'subject')) AS __subject, {{ caller() }}
    FROM query_table(tbl)
  )
){% endmacro %}
{% macro shown(added, step) %}{{ unless_taken("NOT starts_with(__name, '__')", added, step) }}{% endmacro %}
{% set instant = "__survsql_instant(\"timestamp\", 'timestamp', false) AS __instant" %}

{% set starts, ends = '__survsql_names("start")', '__survsql_names("end") || __survsql_names(stop)' %}
{% set kinds = starts ~ " || " ~ ends %}
{% set step = SpellsSql(
  durations,
  is_start="list_contains(" ~ starts ~ ", __kind)",
  relevant="list_contains(" ~ kinds ~ ", __kind)",
  alike="list_contains(list_transform(" ~ kinds ~ ", lambda __bound: __survsql_folded(__bound)), __survsql_folded(__kind))",
  ties=["__kept"],
  kinds=kinds,
  each_kind={},
) %}
{% set source %}
  {% call of_subjects("__kind, __instant") %}CAST(__survsql_label(kind, 'kind') AS VARCHAR) AS __kind, {{ instant }}{% endcall %}
{% endset %}
{% set valid %}
  CASE WHEN len({{ starts }}) = 0 OR len({{ ends }}) = 0 THEN error({{ needs_kinds | text }})
    WHEN list_has_any({{ starts }}, {{ ends }}) THEN error({{ both_start_and_end | text }})
    ELSE {{ in_duckdb(step.faults(), drop) }} END
{% endset %}
CREATE OR REPLACE TEMP MACRO {{ prefix }}spells(
  tbl, subject, "timestamp", kind, "start", "end" := NULL, as_of := NULL, keep := NULL, {{ options }}, stop := NULL
) AS TABLE
{{ step.query(source, Shown(shown(spells_added, "spells")), valid, true) }};

COMMENT ON MACRO TABLE temp.{{ prefix }}spells IS 'One row per subject of an event log: its first spell.';

{% set step = StitchedSql(durations, "__survsql_length(gap, 'gap', unit, true)", "every", ["__values"], ["__kept"]) %}
{% set tracks, both = "len(__survsql_names(track)) > 0", Shown(shown(stitched_added, "stitched_spells"), "__tracked") %}
{% set packed = "struct_pack(*" ~ columns("track") ~ ")" %}
{% set source %}
  {% call of_subjects("__start, __end, " ~ packed ~ " AS __values, " ~ packed ~ " AS __tracked") %}
    __survsql_instant("start", 'start', false) AS __start, __survsql_end("end", stop, no_end) AS __end
  {% endcall %}
{% endset %}
{% set valid %}
  CASE WHEN list_has_any(__survsql_names(track), __survsql_names(keep)) THEN error({{ listed_twice | text }})
    WHEN list_has_any(list_transform(__survsql_names(track), lambda __name: lower(__name)), {{ stitched_added | texts }})
    THEN error({{ name_taken("in track", "stitched_spells") | text }})
    ELSE {{ in_duckdb(step.faults(), drop) }} END
{% endset %}
CREATE OR REPLACE TEMP MACRO {{ prefix }}stitched_spells(
  tbl, subject, "start", "end" := {{ not_given }}, as_of := NULL, gap := 0, track := NULL, keep := NULL,
  every := false, {{ options }}, no_end := NULL, stop := NULL
) AS TABLE
WITH {{ step.ordered(source, valid) }}
{#- One of the two branches folds away. #}
SELECT COLUMNS(lambda __name: __name <> '__all' AND (__name <> 'entry' OR {{ tracks }})) FROM (
  SELECT * EXCLUDE (__tracked, {{ stitched_added | join(", ") }}), unnest(__tracked), {{ stitched_added | join(", ") }}
  FROM (
    FROM (WITH {{ step.stretches(both) }}) WHERE {{ tracks }}
    UNION ALL BY NAME
    FROM (WITH {{ step.whole_spells(both) }}) WHERE NOT {{ tracks }}
  )
)
ORDER BY 1 ASC, spell ASC, duration ASC;

COMMENT ON MACRO TABLE temp.{{ prefix }}stitched_spells IS 'Spells from rows that overlap or follow each other.';

{% set step = ActivitySql(durations, "__survsql_length(silence, 'silence', unit, false)", ["__kept"]) %}
{% set source %}{% call of_subjects("__instant") %}{{ instant }}{% endcall %}{% endset %}
CREATE OR REPLACE TEMP MACRO {{ prefix }}activity_spells(
  tbl, subject, "timestamp", silence, as_of, keep := NULL, {{ options }}
) AS TABLE
{{ step.query(source, Shown(shown(times, "activity_spells")), in_duckdb(step.faults(), drop)) }};

COMMENT ON MACRO TABLE temp.{{ prefix }}activity_spells IS 'One row per subject of an activity log, up to a silence.';

{% set step = SnapshotsSql(
  durations, "__survsql_length(period, 'period', unit, false)", ["__kept"], "__failed", "__age",
  has_event="typeof(__marked) <> 'BOOLEAN'", has_age="typeof(__aged) <> 'BOOLEAN'", with_entry=true,
  carried=("__marked", "__aged"),
) %}
{% set source %}
  {% call of_subjects("__instant, __failed, __age, __marked, __aged") %}
    {{ instant }}, __survsql_event(event, 'event') AS __failed, __survsql_time(age, 'age', unit) AS __age,
    __survsql_if_given(event, 1) AS __marked, __survsql_if_given(age, 1) AS __aged
  {% endcall %}
{% endset %}
CREATE OR REPLACE TEMP MACRO {{ prefix }}snapshot_spells(
  tbl, subject, "timestamp", event := NULL, as_of := NULL, age := NULL, period := 1, keep := NULL, {{ options }}
) AS TABLE
SELECT * EXCLUDE (__marked, __aged, duration, event, observable, entry), unnest(__survsql_either(
  __aged,
  struct_pack(duration, __row.event, observable),
  struct_pack(duration, __row.event, observable, entry)))
FROM (
  {{ step.query(source, Shown(shown(times + ["entry"], "snapshot_spells")), in_duckdb(step.faults(), drop), true) }}
) AS __row;

COMMENT ON MACRO TABLE temp.{{ prefix }}snapshot_spells IS 'One row per subject from periodic status rows.';
