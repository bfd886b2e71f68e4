{# Count the breaks that lie below a time, or with `inclusive` at or below it. The breaks are the
   multiples of q.width, or else the list `breaks`. A time within the tolerance of a break counts
   as being on it. #}
{% macro breaks_passed(time, breaks, inclusive) %}
{% set reach = "LEAST(" ~ time ~ " * (" ~ ("share + " if q.tolerance else "") ~ q.division_error ~ "), 0.75e0)" %}
{% set widths = "(" ~ time ~ (" + " if inclusive else " - ") ~ reach ~ ") / " ~ sql.number(q.width) %}
{% set by_width = "LEAST(" ~ ("FLOOR(" ~ widths ~ ") + 1" if inclusive else "CEIL(" ~ widths ~ ")") ~ ", 1e9)" %}
{% if q.at_run_time %}
{% set passed = time ~ " >= " ~ sql.earliest("__edge") if inclusive else time ~ " > " ~ sql.latest("__edge") %}
{{ sql.when(sql.has(q.width), by_width, "len(list_filter(" ~ breaks ~ ", lambda __edge: " ~ passed ~ "))") }}
{%- else %}{{ by_width if q.width else sql.bisect(time, breaks, inclusive, 0, breaks | length) }}{% endif %}
{% endmacro %}

{# Count those breaks by a binary search in nested CASEs, given that the count is from `low` to
   `high`. #}
{% macro bisect(time, breaks, inclusive, low, high) %}
{% set middle = (low + high) // 2 %}
{% if low == high %}{{ low }}
{%- else %}CASE WHEN {{ time }} {{ "< " ~ sql.earliest(breaks[middle]) if inclusive else "<= " ~ sql.latest(breaks[middle]) }}
      THEN {{ sql.bisect(time, breaks, inclusive, low, middle) }} ELSE {{ sql.bisect(time, breaks, inclusive, middle + 1, high) }} END
{%- endif %}
{% endmacro %}
