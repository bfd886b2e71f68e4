{#- This defines the preparing steps. They have the queries that Python runs, with parameters in the place of constants. -#}
{% from "parts.sql" import unless_taken %}

CREATE OR REPLACE TEMP MACRO __survsql_folded(x) AS lower(trim(replace(x, chr(160), ' ')));

{# This turns a number of units, or an interval, into microseconds. A query has it many times, so it
   names the long formula once in a list. #}
CREATE OR REPLACE TEMP MACRO __survsql_length(x, role, unit, may_be_zero) AS coalesce(
  list_transform([__survsql_time(x, role, unit) * __survsql_seconds(unit) * 1e6],
    lambda __span: CASE WHEN __span > 0 OR (may_be_zero AND __span = 0) THEN CAST(round(__span) AS BIGINT) END)[1],
  error(role || ' must be ' || CASE WHEN may_be_zero THEN 'at least' ELSE 'more than' END || ' 0.'));

{# This gives a date in UTC as a constant, with a formula that is quick to bind. #}
CREATE OR REPLACE TEMP MACRO __survsql_as_of_or(x, zone, otherwise) AS CASE
  WHEN zone IS NULL AND CAST(x AS VARCHAR) LIKE '____-__-__' THEN epoch_us(CAST(x AS DATE)) ELSE otherwise END;

{# This gives a null of the type that a spell's own dates have. The steps carry it as __dated, for its type alone. #}
CREATE OR REPLACE TEMP MACRO __survsql_date_type(opening, closing) AS struct_extract(
  struct_pack(a := CAST(NULL AS DATE), b := CAST(NULL AS TIMESTAMP), c := CAST(NULL AS TIMESTAMPTZ)),
  CASE WHEN typeof([opening]) = 'TIMESTAMP WITH TIME ZONE[]' THEN 'c'
    WHEN contains(typeof(row(opening, closing)), 'TIMESTAMP') THEN 'b' ELSE 'a' END);

{# This turns an instant into a value of that type. A stored macro does without the ICU extension. #}
CREATE OR REPLACE TEMP MACRO __survsql_as_date(x, dated) AS struct_extract(
  struct_pack(a := {{ nearest_date("x", dialect) }}, b := make_timestamp(x),
    c := {{ "CAST(make_timestamp(x) || '+00' AS TIMESTAMPTZ)" if is_stored is defined else "make_timestamptz(x)" }}),
  CASE typeof(dated) WHEN 'DATE' THEN 'a' WHEN 'TIMESTAMP' THEN 'b' ELSE 'c' END);

{#- A query always has the details, under names that cannot clash. This drops them, or gives them their own names. #}
{% set details_sql = DetailsSql("__survsql_as_date(CAST({0} AS BIGINT), __dated)", "__detail_") %}
{% macro with_any_details(step) %}
SELECT COLUMNS('(?s)^(?:__detail_)?(.*)$') AS '\1' FROM (
  SELECT COLUMNS(lambda __name: CASE
    WHEN details AND list_contains({{ detail_names | texts }}, lower(__name))
    THEN CAST(replace({{ name_taken("@", step) | text }}, '@', __name) AS BOOLEAN)
    ELSE __name NOT IN ('__dated', '__as_of') AND (details OR NOT starts_with(__name, '__detail_')) END)
  FROM ({{ caller() }})
)
{% endmacro %}

{#- Files of DuckDB before 1.4 cannot store a parameter's type. #}
{% set text, flag = ("", "") if is_stored is defined else (" VARCHAR", " BOOLEAN") %}
{% set options = "unit := 'day', on_invalid := 'raise'" %}
{% set appended = "details := false, time_zone := NULL" %}
{% set given_end = "(__end - CASE WHEN inclusive_end THEN " ~ day ~ " ELSE 0 END)" %}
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
  {#- Calendar units follow the local clock, and all others true elapsed time. #}
  {% set as_instant = "(__survsql_has_zone(\"start\") AND " ~ months ~ " = 0)" %}
  {% set as_date = "__survsql_as_date(__survsql_from_local({0}, __survsql_has_zone(__dated) AND " ~ months ~ " > 0, time_zone), __dated)" %}
  {% set step = DurationsSql(
    "__as_of", per_unit, dialect, "__observed_from" if late else none, months, DetailsSql(as_date, "__detail_"), given_end
  ) %}
  {% set read %}
    SELECT {{ unless_taken("true", step.columns(), "durations") }},
      __survsql_read_date("start", 'start', false, {{ as_instant }}, time_zone) AS __start,
      __survsql_read_end({{ end }}, {{ stop }}, no_end, inclusive_end, {{ as_instant }}, time_zone) AS __end,
      {% if late %}__survsql_read_date(observed_from, 'observed_from', true, {{ as_instant }}, time_zone) AS __observed_from,{% endif %}
      __survsql_date_type("start", row({{ end }}, {{ stop }})) AS __dated,
      __survsql_read_as_of(as_of, {{ as_instant }}, time_zone) AS __as_of
    FROM query_table(__survsql_unless_lake(tbl))
  {% endset %}
  {#- One of the two branches folds away. The second warns of starts at a local midnight. #}
  {% set may_need_zone = "(time_zone IS NULL AND __survsql_has_zone(__dated) AND " ~ months ~ " > 0)" %}
  {% set source %}({% if is_stored is defined %}{{ read }}{% else %}
    WITH __read AS NOT MATERIALIZED ({{ read }})
    FROM __read WHERE NOT {{ may_need_zone }}
    UNION ALL
    SELECT * EXCLUDE (__mark) FROM (SELECT *, {{ midnight_mark("__start") }} AS __mark FROM __read WHERE {{ may_need_zone }})
    QUALIFY CASE WHEN {{ show_a_zone_sql("__mark", " OVER ()") }} THEN __survsql_warn({{ zone_is_needed | text }}) ELSE true END
  {% endif %}){% endset %}
  {% set shown %}* EXCLUDE (__start, __end, __as_of{{ ", __observed_from" if late }}){% endset %}
  (tbl, "start", {{ parameters }}, calendar{{ flag if late }} := false, no_end := NULL{{ ", stop := NULL" if not late }},
    {{ appended }}, inclusive_end := false
    {#- Without types, overloads must differ in their number of parameters. #}
    {%- for spare in range(loop.index0 if is_stored is defined else 0) %}, __spare_{{ spare }} := NULL{% endfor %}) AS TABLE (
    {% call with_any_details("durations") %}{{ step.query(source, Shown(shown), in_duckdb(step.faults(), drop)) }}{% endcall %}
  ){{ ";" if loop.last else "," }}
{% endfor %}

COMMENT ON MACRO TABLE temp.{{ prefix }}durations IS
  'The input with duration, event and observable, from start and end dates.';

{#- The steps below show the subject and the kept columns, and sort ties by the latter. #}
{#- as_of can depend on the type of the dates, so a column carries it. #}
{% set as_of = "__survsql_as_of_or(as_of, time_zone, __as_of)" %}
{% macro dated(column, role) %}
  __survsql_read_date({{ column }}, '{{ role }}', false, __survsql_has_zone({{ column }}), time_zone) AS {{ "__start" if role == "start" else "__instant" }},
  __survsql_read_as_of(as_of, __survsql_has_zone({{ column }}), time_zone) AS __as_of
{% endmacro %}
{% set durations = DurationsSql(as_of, per_unit, dialect, details=details_sql) %}
{% macro columns(listed) %}COLUMNS(__survsql_names({{ listed }}) || ['__all']){% endmacro %}
{% macro of_subjects(names) %}(
  SELECT subject, {{ columns("keep") }}, __survsql_if_given(keep, struct_pack(*{{ columns("keep") }})) AS __kept, __subject, __dated, __as_of, {{ names }}
  FROM (
    SELECT *, true AS __all, __survsql_known(__survsql_label(subject, 'subject')) AS __subject, {{ caller() }}
    FROM query_table(__survsql_unless_lake(tbl))
  )
){% endmacro %}
{% macro shown(added, step) %}{{ unless_taken("NOT starts_with(__name, '__') OR __name IN ('__dated', '__as_of')", added, step) }}{% endmacro %}
{% set instant %}{{ dated('"timestamp"', "timestamp") }}, __survsql_date_type("timestamp", 0) AS __dated{% endset %}

{% set starts, ends = '__survsql_names("start")', '__survsql_names("end") || __survsql_names(stop)' %}
{% set kinds = starts ~ " || " ~ ends %}
{% set spells_a_start = '__survsql_spells_one_of(__kind, "start", __holds_numbers)' %}
{% set spells_an_end = '__survsql_spells_one_of(__kind, "end", __holds_numbers) OR __survsql_spells_one_of(__kind, stop, __holds_numbers)' %}
{% set step = SpellsSql(
  durations,
  is_start="(list_contains(" ~ starts ~ ", __kind) OR " ~ spells_a_start ~ ")",
  relevant="(list_contains(" ~ kinds ~ ", __kind) OR " ~ spells_a_start ~ " OR " ~ spells_an_end ~ ")",
  alike="list_contains(list_transform(" ~ kinds ~ ", lambda __bound: __survsql_folded(__bound)), __survsql_folded(__kind))",
  like_an_end="(list_contains(list_transform(" ~ ends ~ ", lambda __bound: __survsql_folded(__bound)), __survsql_folded(__kind)) OR " ~ spells_an_end ~ ")",
  ties=["__kept"],
  kinds=kinds,
  each_kind={},
) %}
{% set source %}
  {% call of_subjects("__kind, __holds_numbers, __instant") %}{{ dialect.is_numeric.format("kind") }} AS __holds_numbers,
    CAST(__survsql_label(kind, 'kind') AS VARCHAR) AS __kind, {{ instant }}{% endcall %}
{% endset %}
{% set valid %}
  CASE WHEN len({{ starts }}) = 0 OR len({{ ends }}) = 0 THEN error({{ needs_kinds | text }})
    WHEN list_has_any({{ starts }}, {{ ends }}) OR ({{ spells_a_start }} AND ({{ spells_an_end }})) THEN error({{ both_start_and_end | text }})
    ELSE {{ in_duckdb(step.faults(), drop) }} END
{% endset %}
CREATE OR REPLACE TEMP MACRO {{ prefix }}spells(
  tbl, subject, "timestamp", kind, "start", "end" := NULL, as_of := NULL, keep := NULL, {{ options }}, stop := NULL, {{ appended }}
) AS TABLE
{% call with_any_details("spells") %}{{ step.query(source, Shown(shown(spells_added, "spells")), valid, true) }}{% endcall %};

COMMENT ON MACRO TABLE temp.{{ prefix }}spells IS 'One row per subject of an event log: its first spell.';

{% set tracks, both = "len(__survsql_names(track)) > 0", Shown(shown(stitched_added, "stitched_spells"), "__tracked") %}
{% set gap = "__survsql_length(gap, 'gap', unit, true)" %}
{% set step = StitchedSql(
  DurationsSql(as_of, per_unit, dialect, details=details_sql, given_end=given_end), gap, "every", ["__values"], ["__kept"],
  is_tracked=tracks, may_miss_a_day="NOT inclusive_end AND " ~ gap ~ " < " ~ day,
) %}
{% set packed = "struct_pack(*" ~ columns("track") ~ ")" %}
{% set source %}
  {% call of_subjects("__start, __end, " ~ packed ~ " AS __values, " ~ packed ~ " AS __tracked") %}
    {{ dated('"start"', "start") }},
    __survsql_read_end("end", stop, no_end, inclusive_end, __survsql_has_zone("start"), time_zone) AS __end,
    __survsql_date_type("start", row("end", stop)) AS __dated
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
  every := false, {{ options }}, no_end := NULL, stop := NULL, {{ appended }}, inclusive_end := false
) AS TABLE
{% call with_any_details("stitched_spells") %}
WITH {{ step.ordered(source, valid) }}
{#- One of the two branches folds away. #}
SELECT COLUMNS(lambda __name: __name <> '__all' AND (__name <> 'entry' OR {{ tracks }})) FROM (
  {% set added %}{{ stitched_added | join(", ") }}, __detail_{{ detail_names | join(", __detail_") }}{% endset %}
  SELECT * EXCLUDE (__tracked, {{ added }}), unnest(__tracked), {{ added }}
  FROM (
    FROM (WITH {{ step.stretches(both) }}) WHERE {{ tracks }}
    UNION ALL BY NAME
    FROM (WITH {{ step.whole_spells(both) }}) WHERE NOT {{ tracks }}
  )
  {% if is_stored is not defined %}WHERE {{ step.warning() }}{% endif %}
)
ORDER BY 1 ASC, spell ASC, duration ASC
{% endcall %};

COMMENT ON MACRO TABLE temp.{{ prefix }}stitched_spells IS 'Spells from rows that overlap or follow each other.';

{% set step = ActivitySql(durations, "__survsql_length(silence, 'silence', unit, false)", ["__kept"]) %}
{% set source %}{% call of_subjects("__instant") %}{{ instant }}{% endcall %}{% endset %}
CREATE OR REPLACE TEMP MACRO {{ prefix }}activity_spells(
  tbl, subject, "timestamp", silence, as_of, keep := NULL, {{ options }}, {{ appended }}
) AS TABLE
{% call with_any_details("activity_spells") %}
{{ step.query(source, Shown(shown(times, "activity_spells")), in_duckdb(step.faults(), drop)) }}
{% endcall %};

COMMENT ON MACRO TABLE temp.{{ prefix }}activity_spells IS 'One row per subject of an activity log, up to a silence.';

{% set step = SnapshotsSql(
  durations, "__survsql_length(period, 'period', unit, false)", ["__kept"], "__failed", "__age",
  has_event="typeof(__marked) <> 'BOOLEAN'", has_age="typeof(__aged) <> 'BOOLEAN'", with_entry=true,
  carried=("__marked", "__aged"),
  to_local="__survsql_to_local({0}, __survsql_has_zone(__dated), time_zone)",
  from_local="__survsql_from_local({0}, __survsql_has_zone(__dated), time_zone)",
) %}
{% set source %}
  {% call of_subjects("__instant, __failed, __age, __marked, __aged") %}
    {{ instant }}, __survsql_event(event, 'event') AS __failed, __survsql_time(age, 'age', unit) AS __age,
    __survsql_if_given(event, 1) AS __marked, __survsql_if_given(age, 1) AS __aged
  {% endcall %}
{% endset %}
CREATE OR REPLACE TEMP MACRO {{ prefix }}snapshot_spells(
  tbl, subject, "timestamp", event := NULL, as_of := NULL, age := NULL, period := 1, keep := NULL, {{ options }}, {{ appended }}
) AS TABLE
{% set detailed %}__detail_{{ detail_names | join(", __detail_") }}{% endset %}
{% call with_any_details("snapshot_spells") %}
SELECT * EXCLUDE (__marked, __aged, duration, event, observable, entry, {{ detailed }}), unnest(__survsql_either(
  __aged,
  struct_pack(duration, __row.event, observable),
  struct_pack(duration, __row.event, observable, entry))), {{ detailed }}
FROM (
  {{ step.query(source, Shown(shown(times + ["entry"], "snapshot_spells")), in_duckdb(step.faults(), drop), true) }}
) AS __row
{% endcall %};

COMMENT ON MACRO TABLE temp.{{ prefix }}snapshot_spells IS 'One row per subject from periodic status rows.';

{% set finals, spells_a_final = "__survsql_names(final)", "__survsql_spells_one_of(__state, final, false)" %}
{#- A whole number may be held as a float. #}
{% set step = StatesSql(
  durations,
  is_final="(list_contains(" ~ finals ~ ", __state) OR list_contains(" ~ finals ~ ", regexp_replace(__state, '[.]0+$', '')) OR " ~ spells_a_final ~ ")",
  like_a_final="(list_contains(list_transform(" ~ finals ~ ", lambda __bound: __survsql_folded(__bound)), __survsql_folded(__state)) OR " ~ spells_a_final ~ ")",
  ties=["__kept"],
  finals=finals,
  each_final={},
) %}
{% set source %}
  {% call of_subjects("__state, __instant") %}CAST(__survsql_label(state, 'state') AS VARCHAR) AS __state, {{ instant }}{% endcall %}
{% endset %}
CREATE OR REPLACE TEMP MACRO {{ prefix }}state_spells(
  tbl, subject, "timestamp", state, as_of := NULL, final := NULL, keep := NULL, {{ options }}, {{ appended }}
) AS TABLE
{% call with_any_details("state_spells") %}
{{ step.query(source, Shown(shown(states_added, "state_spells")), in_duckdb(step.faults(), drop), is_stored is not defined) }}
{% endcall %};

COMMENT ON MACRO TABLE temp.{{ prefix }}state_spells IS 'One row for each stay in a state, from a log of changes.';
