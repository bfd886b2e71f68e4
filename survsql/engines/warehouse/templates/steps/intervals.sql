{# This step reads `subjects` and gives `risk_sets`, with one row for each interval of a stratum,
   even an empty one. Its columns are:
   - place: the interval's number, from 1.
   - interval_start, interval_end and span: its ends and its width. An open interval's span is
     null.
   - n_risk: the weight at risk at its start.
   - n_event and n_censor: the weight that has the event, or is censored, within it.
   - n_through: the weight still at risk at its end.
   - n_seen: the sum of those three, which is all the weight at risk at any time in it.
   - event_age, loss_age and entry_age: the total time from its start to its events, to its
     censorings and to its entries.
   - lived: its exposure, which is the total time at risk in it.
   - on_last_break: the weight that exits exactly on the last break, if intervals are closed on
     the right. It shows that follow-up reached that break. #}
{% set has_width, is_right = sql.has(q.width), sql.among(q.closed, ["right"]) %}
{% set finite = "list_filter(" ~ q.breaks ~ ", lambda __edge: isfinite(__edge))" if q.at_run_time else (q.breaks or ()) | select("lt", 1e308) | list %}
{% set width = sql.number(q.width) %}
{% do sql.refuse_if(sql.both(has_width, sql.has(q.breaks)), "Give exactly one of breaks and width.") %}
{% do sql.refuse_if(sql.both(sql.unless(has_width), sql.unless(sql.has(q.breaks))), "Give exactly one of breaks and width.") %}
{% do q.update(order_keys=["place"]) %}
{% include "subjects.sql" %}
{% set first_edge = 2 if q.late else 1 %}
{% set last = "(" ~ finite ~ ")[-1]" if q.at_run_time else finite[-1] if finite else none %}
{% set on_last = "CASE WHEN t BETWEEN " ~ sql.earliest(last) ~ " AND " ~ sql.latest(last) ~ " THEN w ELSE 0 END" %}
{% set sums = {"n_event": "w * died", "n_censor": "w * (1 - died)", "event_times": "w * died * t", "loss_times": "w * (1 - died) * t",
  "on_last_break": sql.when(sql.both(is_right, sql.has(q.breaks)), on_last, "0")} %}
{% set places = "exit_place" ~ (", entry_place" if q.late else "") %}
{# Find the intervals in which each subject enters and exits. #}
placed AS (
  SELECT *,
{% if q.late %}
    {{ sql.whole(sql.breaks_passed("since", finite, false)) }} AS entry_place,
{% endif %}
    {{ sql.whole(sql.when(is_right, "GREATEST(" ~ sql.breaks_passed("t", finite, false) ~ ", 1)", sql.breaks_passed("t", finite, true))) }} AS exit_place
  FROM subjects
),
counts AS (
  SELECT {{ sql.keys() }}{{ places }}{{ ", SUM(SIGN(w)) AS n_rows, SUM(w * since) AS entry_times" if q.late else "" }}
  {%- for name, formula in sums.items() %},
    SUM({{ formula }}) AS {{ name }}
  {%- endfor %}

  FROM placed
  GROUP BY {{ sql.keys() }}{{ places }}
  HAVING SUM(w) > 0
),
{% set too_many = [("n_places > " ~ q.max_intervals, "width makes over " ~ q.max_intervals ~ " intervals. Use a greater width.")] %}
{% set n_places = sql.when(has_width, "CASE WHEN " ~ sql.passes(too_many) ~ " THEN n_places END", "n_places") %}
{# Find each stratum's number of intervals, and mark its first count with turn = 1. #}
numbered AS (
  SELECT *, ROW_NUMBER() {{ sql.over(q.strata, "exit_place ASC") }} AS turn,
    {{ sql.when(has_width, "MAX(exit_place) " ~ sql.all(), sql.length(q.breaks) ~ " - 1") }} AS n_places
  FROM counts
),
-- Each count stands for its exit{{ " and its entry" if q.late else "" }}, and a stratum's first also for every interval.
copies AS (
  {{ sql.expanded(first_edge, "turn = 1", n_places, "Ask for fewer intervals or fewer strata.") }}
),
moments AS (
  SELECT *, CASE WHEN nth = 0 THEN exit_place {{ "WHEN nth = 1 THEN entry_place ELSE nth - 1" if q.late else "ELSE nth" }} END AS place FROM copies
),
{# Sum the exits and entries in each interval. #}
cells AS (
  SELECT {{ sql.keys() }}n_places, place
  {%- for name in sums %},
    SUM(CASE WHEN nth = 0 THEN {{ name }} ELSE 0 END) AS {{ name }}
  {%- endfor %}
  {%- if q.late %},
    SUM(CASE WHEN nth = 0 THEN n_rows ELSE 0 END) AS rows_out,
    SUM(CASE WHEN nth = 1 THEN n_rows ELSE 0 END) AS rows_in,
    SUM(CASE WHEN nth = 1 THEN n_event + n_censor ELSE 0 END) AS n_enter,
    SUM(CASE WHEN nth = 1 THEN entry_times ELSE 0 END) AS entry_times
  {%- endif %}

  FROM moments
  GROUP BY {{ sql.keys() }}n_places, place
),
{# Add each interval's ends and the running sums. A width below 1 is applied by dividing by its
   reciprocal, so that the third break of 0.1 is exactly 0.3. An open last interval has a null
   finite_end. #}
{% set edge = "{0} / (1 / " ~ width ~ ")" if q.width is number and q.width < 1 else "{0} * " ~ width if not q.at_run_time
  else "CASE WHEN " ~ width ~ " < 1 THEN {0} / (1 / " ~ width ~ ") ELSE {0} * " ~ width ~ " END" %}
running_totals AS (
  SELECT *,
    {{ sql.double(sql.when(has_width, edge.replace("{0}", "(place - 1)"), sql.element(finite, "place"))) }} AS interval_start,
    {{ sql.double(sql.when(has_width, edge.replace("{0}", "place"), sql.element(finite, "place + 1"))) }} AS finite_end,
{% if q.late %}
    {{ sql.flows(sql.so_far(), sql.later()) }}
{% else %}
    SUM(n_event + n_censor) {{ sql.onward() }} AS n_risk,
    COALESCE(SUM(n_event + n_censor) {{ sql.later() }}, 0) AS n_through
{% endif %}
  FROM cells
),
{% if q.late %}
outlasting AS (SELECT *, {{ sql.n_through() }} AS n_through FROM running_totals),
balances AS (SELECT *, COALESCE(LAG(n_through) {{ sql.in_order() }}, 0) AS n_risk FROM outlasting),
{% endif %}
{# Measure times from each interval's start, and drop the cells outside the breaks. #}
ages AS (
  SELECT {{ sql.keys() }}place, interval_start, n_risk, n_through, n_event, n_censor, on_last_break,
    COALESCE(finite_end, {{ q.d.infinity }}) AS interval_end,
    finite_end - interval_start AS span,
    {{ sql.net("event_times - n_event * interval_start", "event_times") }} AS event_age,
    {{ sql.net("loss_times - n_censor * interval_start", "loss_times") }} AS loss_age,
    {{ sql.net("entry_times - n_enter * interval_start", "entry_times") if q.late else 0 }} AS entry_age
  FROM {{ "balances" if q.late else "running_totals" }}
  WHERE place BETWEEN 1 AND n_places
),
{% set lived = "COALESCE(n_through * span, 0) + event_age + loss_age" %}
risk_sets AS (
  SELECT *, n_through + n_event + n_censor AS n_seen,
    {{ sql.net(lived ~ " - entry_age", lived) }} AS lived
  FROM ages
),
