{#- Windows, and repeated rows. No step is read twice, since BigQuery, Trino and ClickHouse would
    run it twice. Strata are never joined on: windows treat a null one as a value, and joins do not. -#}

{#- The tolerance depends on the times' type, so it travels with the strata. -#}
{% macro keys(strata=none) %}{% for name in (q.strata if strata is none else strata) + q.carried %}{{ name }}, {% endfor %}{% endmacro %}

{% macro over(strata, order=none, frame=none) %}
{% set parts = ["PARTITION BY " ~ strata | join(", ")] if strata else [] %}
{% if order %}{% do parts.append("ORDER BY " ~ order) %}{% endif %}
{% if frame %}{% do parts.append("ROWS " ~ frame) %}{% endif %}
OVER ({{ parts | join(" ") }})
{% endmacro %}

{#- A session can change the default direction, so each is spelt out. -#}
{% macro by_key(direction) %}{{ q.order_keys | join(" " ~ direction ~ ", ") }} {{ direction }}{% endmacro %}
{% macro all(within=()) %}{{ sql.over(q.strata + within | list) }}{% endmacro %}
{% macro in_order() %}{{ sql.over(q.strata, sql.by_key("ASC")) }}{% endmacro %}
{% macro so_far(within=()) %}{{ sql.over(q.strata + within | list, sql.by_key("ASC"), "UNBOUNDED PRECEDING") }}{% endmacro %}
{% macro onward(within=()) %}{{ sql.over(q.strata + within | list, sql.by_key("DESC"), "UNBOUNDED PRECEDING") }}{% endmacro %}
{% macro earlier() %}{{ sql.over(q.strata, sql.by_key("ASC"), "BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING") }}{% endmacro %}
{% macro later(within=()) %}{{ sql.over(q.strata + within | list, sql.by_key("DESC"), "BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING") }}{% endmacro %}

{#- Each row of `source` so many times, and at least once, numbered from 0. -#}
{% macro repeated(source, times, number="nth") %}
{% set times = times if times is number else sql.whole(times) %}
  SELECT {{ source }}.*, {{ q.d.nth.format(times) }} AS {{ number }}
  FROM {{ source }}{{ q.d.nth_join.format(times) }}
{% endmacro %}

{#- The sums that `n_through` needs. The windows say which entries have been, and are to come. -#}
{% macro flows(entered, waiting) %}
SUM(n_event + n_censor) {{ sql.so_far() }} AS gone,
    COALESCE(SUM(n_enter) {{ entered }}, 0) AS entered,
    COALESCE(SUM(n_event + n_censor) {{ sql.later() }}, 0) AS to_exit,
    COALESCE(SUM(n_enter) {{ waiting }}, 0) AS to_enter,
    COALESCE(SUM(rows_in) {{ entered }}, 0) - SUM(rows_out) {{ sql.so_far() }} AS rows_through
{% endmacro %}

{#- Sums of weights are rounded. Rows say exactly when nobody is there, and otherwise the side
    with less to cancel keeps heavy rows at other times from swamping light ones. -#}
{% macro n_through() %}
CASE WHEN rows_through <= 0 THEN 0 WHEN gone < to_enter THEN GREATEST(entered - gone, 0)
      ELSE GREATEST(to_exit - to_enter, 0) END
{% endmacro %}

{#- The rows of a curve: each exit time, or each requested time with the counts since the last. -#}
{% macro shown(source, columns=(), events="n_event") %}
{% set has_at = sql.has(q.at) %}
{% set is_exit = sql.both("n_event + n_censor > 0", sql.when(sql.has(q.given), "t > " ~ sql.latest(q.given), "TRUE")) %}
shown AS (
  SELECT {{ sql.keys() }}t, n_risk,
    {{ sql.when(has_at, "events_so_far - COALESCE(LAG(events_so_far) " ~ sql.in_order() ~ ", 0)", events) }} AS n_event,
    {{ sql.when(has_at, "losses_so_far - COALESCE(LAG(losses_so_far) " ~ sql.in_order() ~ ", 0)", "n_censor") }} AS n_censor
  {%- for column in columns %},
    {{ column }}
  {%- endfor %}

  FROM {{ source }}
  WHERE {{ sql.when(has_at, "requested = 1", is_exit) }}
)
{% endmacro %}

{#- `names` has the columns of `source` that the result calls otherwise. A macro's parameter would
    hide a column of its name, so no step has one. -#}
{% macro result(source, order=(), names={}) %}
{% set columns, sorted = [], [] %}
{% for place in range(q.by | length) %}
{% do columns.append("unnest(stratum_1)" if q.at_run_time else "stratum_" ~ (place + 1) ~ " AS " ~ q.by[place]) %}
{% do sorted.append(q.d.ascending.format(source ~ ".stratum_" ~ (place + 1))) %}
{% endfor %}
{% for name, is_number in q.output %}
{% set column = names.get(name, "t" if name == "time" else name) %}
{% do columns.append(column if column == name and not is_number else (sql.double(column) if is_number else column) ~ " AS " ~ sql.name(name)) %}
{% endfor %}
{% for column in order %}{% do sorted.append(source ~ "." ~ column ~ " ASC") %}{% endfor %}
SELECT
  {{ columns | join(",\n  ") }}
FROM {{ source }}
{% if sorted %}
ORDER BY {{ sorted | join(", ") }}
{% endif %}
{% endmacro %}
