{#- These small macros read an argument of any type, or explain why they cannot. Their tests of
    `typeof` fold to constants, so they cost nothing per row. -#}
{% set units %}{% for unit, length in seconds.items() %}WHEN '{{ unit }}' THEN {{ length }} {% endfor %}{% endset %}

CREATE OR REPLACE TEMP MACRO __survsql_seconds(unit) AS
  CASE unit {{ units }} ELSE {{ refusal(unit_argument) }} END;

CREATE OR REPLACE TEMP MACRO __survsql_names(x) AS CASE
  WHEN x IS NULL THEN []
  WHEN ends_with(typeof(x), ']') THEN CAST(x AS VARCHAR[])
  ELSE [CAST(x AS VARCHAR)] END;

{# This reads a label's text as the number or boolean that it spells, or gives null. #}
CREATE OR REPLACE TEMP MACRO __survsql_spelt_number(x) AS
  CASE lower(x) WHEN 'true' THEN 1 WHEN 'false' THEN 0 ELSE TRY_CAST(x AS DOUBLE) END;

{# This says whether a label's text spells one of the given numbers. Those may be given as text only
   if the label's column holds numbers. #}
CREATE OR REPLACE TEMP MACRO __survsql_spells_one_of(x, numbers, holds_numbers) AS CASE
  WHEN numbers IS NULL OR (starts_with(typeof(numbers), 'VARCHAR') AND NOT holds_numbers) THEN false
  ELSE coalesce(list_contains(list_transform(__survsql_names(numbers), lambda __each: __survsql_spelt_number(__each)), __survsql_spelt_number(x)), false) END;

{# This says whether a value is null, or a list holds a null. #}
CREATE OR REPLACE TEMP MACRO __survsql_has_null(x) AS
  list_count(__survsql_names(x)) < greatest(len(__survsql_names(x)), 1);

{# DuckDB does not fold the type of a bare NULL column, but it does that of a list. #}
CREATE OR REPLACE TEMP MACRO __survsql_absent(x) AS typeof([x]) = '"NULL"[]';

{# This gives x if `given` was passed, and else a null of one byte. Only a bare NULL fits the first form. #}
CREATE OR REPLACE TEMP MACRO __survsql_if_given
  (given STRUCT(__never BOOLEAN), x) AS CAST(NULL AS BOOLEAN), (given, x) AS x;

{# This picks one of two values by whether an argument was given. `__survsql_if_given` has made one that was not a BOOLEAN. #}
CREATE OR REPLACE TEMP MACRO __survsql_either
  (given BOOLEAN, without, with_it) AS without, (given, without, with_it) AS with_it;

CREATE OR REPLACE TEMP MACRO __survsql_is_float(x) AS typeof(x) IN ('DOUBLE', 'FLOAT');

{# This tells one query from the next, so that each gives a warning once. #}
CREATE OR REPLACE TEMP MACRO __survsql_query() AS hash(now(), current_query_id());

CREATE OR REPLACE TEMP MACRO __survsql_warn(message) AS {{ udf }}warn(message, __survsql_query());

{# This gives a table's name or path back, unless it is a glob of a lake's files. Only a glob costs a call of Python. #}
CREATE OR REPLACE TEMP MACRO __survsql_unless_lake(tbl) AS CASE
  WHEN NOT regexp_matches(CAST(tbl AS VARCHAR), '[*?[]') THEN tbl
  WHEN {{ udf }}check_globs(__survsql_names(tbl)) THEN tbl END;

{# This widens the tolerance if any time is a 32-bit float. The next two give the least and the
   greatest value that count as a time, and keep whole numbers apart. #}
CREATE OR REPLACE TEMP MACRO __survsql_tolerance(x, types) AS CASE
  WHEN contains(typeof(types), 'FLOAT') AND CAST(x AS DOUBLE) > 0
  THEN greatest(CAST(x AS DOUBLE), {{ single_precision }}) ELSE CAST(x AS DOUBLE) END;

CREATE OR REPLACE TEMP MACRO __survsql_earliest(x, share) AS
  greatest(x * (1 - share), CASE WHEN x % 1 = 0 THEN least(nextafter(x - 1, 1e308), x) END);

CREATE OR REPLACE TEMP MACRO __survsql_latest(x, share) AS
  least(x / (1 - share), CASE WHEN x % 1 = 0 THEN greatest(nextafter(x + 1, 0), x) END);

{# Only DuckDB's own tables know their distinct values, and DuckDB 1 gives them only as text. #}
CREATE OR REPLACE TEMP MACRO __survsql_is_continuous(x) AS
  {% if has_statistics %}coalesce(CAST(stats(x).approx_unique AS BIGINT) > {{ continuous_values }}, false)
  {% else %}false{% endif %};

{# Python tells strata apart and sorts them by these, so they follow any type and collation. #}
CREATE OR REPLACE TEMP MACRO __survsql_key
  {% for type in ("BOOLEAN", "INTEGER", "BIGINT") %}(x {{ type }}) AS x,{% endfor %}
  (x) AS create_sort_key(x, 'ASC NULLS LAST');

{# This drops any collation, under which GROUP BY would keep one spelling at each time. An overload
   for VARCHAR would also take an ENUM, and lose its order. DuckDB 1 can define the macro only if
   it tests the type of a list. #}
CREATE OR REPLACE TEMP MACRO __survsql_bytewise(x) AS struct_extract(
  struct_pack(a := CAST(x AS VARCHAR) COLLATE "binary", b := x), CASE WHEN typeof([x]) = 'VARCHAR[]' THEN 'a' ELSE 'b' END);

CREATE OR REPLACE TEMP MACRO __survsql_label(x, role) AS CASE
  WHEN regexp_matches(alias(x), {{ quoted_name | text }})
  THEN error(role || ' (' || alias(x) || {{ (") is a constant." ~ unquote) | text }}) ELSE x END;

CREATE OR REPLACE TEMP MACRO __survsql_known(x) AS
  CASE WHEN __survsql_is_float(x) AND isnan(TRY_CAST(x AS DOUBLE)) THEN NULL ELSE x END;

CREATE OR REPLACE TEMP MACRO __survsql_double(x, role, if_text, if_date, if_other) AS CASE
  WHEN {{ is_kind("x", "number") }} THEN CAST(x AS DOUBLE)
  ELSE error(role || ' (' || alias(x) || ')' || CASE
    WHEN {{ is_kind("x", "text") }} THEN if_text
    WHEN {{ is_kind("x", "date") }} THEN if_date
    ELSE if_other END) END;

{% macro double_or_error(needed) %}
  __survsql_double(x, role, {{ (wrong_kind(needed, "text", "") ~ unquote) | text }},
    {{ wrong_kind(needed, "date", "") | text }}, {{ wrong_kind(needed, "other", "") | text }})
{% endmacro %}

CREATE OR REPLACE TEMP MACRO __survsql_number(x, role) AS {{ double_or_error("number") }};

CREATE OR REPLACE TEMP MACRO __survsql_event(x, role) AS CASE typeof(x)
  WHEN 'BOOLEAN' THEN {{ boolean_as_number("CAST(x AS BOOLEAN)", "DOUBLE") }}
  ELSE {{ double_or_error("event") }} END;

CREATE OR REPLACE TEMP MACRO __survsql_flag(x, role) AS CASE typeof(x)
  WHEN 'BOOLEAN' THEN {{ boolean_as_number("CAST(x AS BOOLEAN)", "DOUBLE") }}
  ELSE {{ double_or_error("flag") }} END;

CREATE OR REPLACE TEMP MACRO __survsql_time(x, role, unit) AS CASE typeof(x)
  WHEN 'INTERVAL' THEN {{ seconds_of("CAST(x AS INTERVAL)") }} / __survsql_seconds(unit)
  ELSE {{ double_or_error("time") }} END;

{# This reads a band such as 1-4 as its first age. #}
CREATE OR REPLACE TEMP MACRO __survsql_age(x, role, unit) AS CASE
  WHEN NOT {{ is_kind("x", "text") }} THEN __survsql_time(x, role, unit)
  WHEN trim(CAST(x AS VARCHAR)) <> '' THEN coalesce(
    TRY_CAST({{ start_of("trim(CAST(x AS VARCHAR))") }} AS DOUBLE),
    error(role || ' must hold ages, or bands such as 1-4, but it has the text ''' || CAST(x AS VARCHAR)
      || {{ ("'. Correct it, or remove such rows if they are totals." ~ unquote) | text }})) END;

{# The lambda has no error(), which would keep the list from being folded to a constant. #}
CREATE OR REPLACE TEMP MACRO __survsql_times(x, unit) AS CASE typeof(x)
  WHEN 'INTERVAL[]' THEN list_transform(
    CAST(x AS INTERVAL[]), lambda __edge: {{ seconds_of("__edge") }} / CASE unit {{ units }} END)
  ELSE CAST(x AS DOUBLE[]) END;

{# This counts the breaks below x by a binary search, since a life table can have thousands of breaks. #}
CREATE OR REPLACE TEMP MACRO __survsql_passed(x, breaks, inclusive) AS list_reduce(
  list_transform(
    range(CAST(floor(log2(greatest(len(breaks), 1))) AS INT), -1, -1), lambda __power: 1 << __power),
  lambda __below, __step: __below + CASE
    WHEN breaks[__below + __step] < x OR (inclusive AND breaks[__below + __step] = x) THEN __step
    ELSE 0 END,
  0);

{# This gives microseconds since 1970. Text is taken only where a constant is usual.
   Casting through the session's time zone is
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

CREATE OR REPLACE TEMP MACRO __survsql_is_today(x) AS lower(CAST(x AS VARCHAR)) = 'today';

{# This reads as_of in UTC. #}
CREATE OR REPLACE TEMP MACRO __survsql_as_of(x) AS CASE
  WHEN __survsql_is_today(x) THEN epoch_us(now()) // {{ day }} * {{ day }}
  ELSE coalesce(__survsql_instant(x, 'as_of', true), error('as_of must not be null.')) END;

CREATE OR REPLACE TEMP MACRO __survsql_drops(on_invalid) AS
  CASE on_invalid WHEN 'drop' THEN true WHEN 'raise' THEN false ELSE {{ refusal(on_invalid_argument) }} END;

{# This gives null for an instant on one of the days that stand for no end. #}
CREATE OR REPLACE TEMP MACRO __survsql_unless_no_end(x, no_end) AS CASE
  WHEN len(__survsql_names(no_end)) = 0 OR NOT list_contains(
    list_transform(__survsql_names(no_end), lambda __value: CAST(CAST(__value AS TIMESTAMP) AS DATE)),
    CAST(make_timestamp(x) AS DATE))
  THEN x END;

{# END is a keyword, so that argument is also called stop. #}
CREATE OR REPLACE TEMP MACRO __survsql_end(x, stop, no_end) AS __survsql_unless_no_end(
  CASE WHEN __survsql_absent(stop) THEN __survsql_instant(x, 'end', false)
    ELSE __survsql_instant(stop, 'stop', false) END, no_end);
{% include "zones.sql" %}
