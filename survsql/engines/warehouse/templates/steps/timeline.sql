{# This step reads the CTE that q.counts names and gives `timeline`. That has one row for each
   distinct time in a stratum, with the sums n_event and n_censor. These settings add to it:
   - q.late (delayed entry) adds the times of entry. n_enter is the weight that enters, and
     rows_in and rows_out count the rows that enter and exit.
   - q.requested adds a row for each listed time, which has requested = 1.
   - q.own adds own_event, own_exit and own_enter, which sum only the rows with is_own = 1, such
     as those of one arm or cause.
   - q.passengers adds two rows of no weight for each input row, so that a prediction can be read
     off there. One is at the row's own time (requested = 1), and one is a horizon later
     (requested = 2). `passenger` is the input row's number, and q.payload selects its columns. #}
{% set first_request = 2 if q.late else 1 %}
{% set is_mixed = q.late or q.requested or q.passengers %}
{% set exit = "CASE WHEN nth = 0 THEN {0} ELSE 0 END" if is_mixed else "{0}" %}
{% set entry = "CASE WHEN nth = 1 THEN {0} ELSE 0 END" %}
{% set sums = {"n_event": exit.format("n_event"), "n_censor": exit.format("n_censor")} %}
{% if q.late %}{% do sums.update(n_enter=entry.format("n_event + n_censor"), rows_out=exit.format("n_rows"), rows_in=entry.format("n_rows")) %}{% endif %}
{% if q.own %}{% do sums.update(own_event=exit.format("is_own * n_event"), own_exit=exit.format("is_own * (n_event + n_censor)")) %}{% endif %}
{% if q.own and q.late %}{% do sums.update(own_enter=entry.format("is_own * (n_event + n_censor)")) %}{% endif %}
{% set passenger_keys = "passenger, requested, " if q.passengers else "" %}
{% set exact = "instants" if q.tolerance else "timeline" %}
{% if q.requested %}
numbered AS (SELECT *, ROW_NUMBER() {{ sql.over(q.strata, "t ASC") }} AS place FROM {{ q.counts }}),
{% endif %}
{% if is_mixed %}
-- Each count stands for its exit{{ " and its entry" if q.late else "" }}{{ ", and a stratum's first also for the requested times" if q.requested else "" }}.
copies AS (
{% if q.requested %}
  {{ sql.expanded(first_request, "place = 1", sql.length(q.requested), "Ask for fewer times or fewer strata.") }}
{% else %}
  {{ sql.repeated(q.counts, first_request + (2 if q.passengers else 0)) }}
{% endif %}
),
{# Give each copy the time that it stands for. #}
moments AS (
  SELECT *,
{% if q.passengers %}
    CASE WHEN nth >= {{ first_request }} THEN row_id ELSE 0 END AS passenger,
{% endif %}
    CASE WHEN nth >= {{ first_request }} THEN {{ "nth - " ~ (first_request - 1) if q.passengers else 1 }} ELSE 0 END AS requested,
    CASE WHEN nth = 0 THEN t
{% if q.late %}
      WHEN nth = 1 THEN CASE WHEN since > 0 THEN since ELSE -1 END  -- An entry at 0 precedes any exit at 0.
{% endif %}
{% if q.passengers %}
      WHEN nth = {{ first_request }} THEN t ELSE {{ sql.latest("(t + " ~ sql.when(sql.has(q.horizon), sql.number(q.horizon), 0) ~ ")") }}
{% elif q.requested %}
      ELSE {{ sql.element(q.requested, "nth - 1" if q.late else "nth") }}
{% endif %}
    END AS moment
  FROM copies
),
{% endif %}
{# Sum the rows at each exact time. This is skipped if `counts` already has one row per time and
   the tolerance will group them again. #}
{% set is_counted = not is_mixed and q.counts == "counts" and not q.own %}
{% if not is_counted or not q.tolerance %}
{{ exact }} AS (
  SELECT {{ sql.keys() }}{{ passenger_keys }}{{ "moment AS t" if is_mixed else "t" }}{{ ", MAX(requested) AS requested" if is_mixed and not q.passengers else "" }}
  {%- if q.passengers %}, {{ q.payload }}{% endif %}
  {%- for name, formula in sums.items() %},
    SUM({{ formula }}) AS {{ name }}
  {%- endfor %}

  FROM {{ "moments" if is_mixed else q.counts }}
  GROUP BY {{ sql.keys() }}{{ passenger_keys }}{{ "moment" if is_mixed else "t" }}
),
{% endif %}
{% if q.tolerance %}
-- Times that differ only by rounding are one time. With tolerance 0 these four steps are left out.
neighbours AS (SELECT *, LAG(t) {{ sql.in_order() }} AS t_before FROM {{ "counts" if is_counted else exact }}),
{# Number the chains of times in which each is within the tolerance of the one before. Two whole
   numbers are never linked. #}
chains AS (
  SELECT *,
    SUM(CASE WHEN t_before >= t * (1 - share) AND (t > FLOOR(t) OR t_before > FLOOR(t_before){{ " OR t_before = t" if q.passengers else "" }})
      THEN 0 ELSE 1 END) {{ sql.so_far() }} AS chain
  FROM neighbours
),
{# A chain becomes one time, unless `tie` splits it. A chain that is too long for rounding to
   explain keeps all its times. Otherwise, distinct whole numbers and distinct requested times
   stay apart. #}
near AS (
  SELECT *,
    CASE WHEN MIN(t) {{ sql.all(["chain"]) }}
        < MAX(t) {{ sql.all(["chain"]) }} * (1 - {{ q.longest_chain }} * share) THEN t
      WHEN COUNT(CASE WHEN t = FLOOR(t) THEN 1 END) {{ sql.all(["chain"]) }} > 1 THEN FLOOR(t + 0.5e0)
{% if q.at %}
      ELSE {{ sql.double("GREATEST(SUM(requested) " ~ sql.so_far(["chain"]) ~ ", 1)") }}
{% endif %}
    END AS tie
  FROM chains
),
{# A merged time takes the value of its requested time, or else of its first exit. #}
timeline AS (
  SELECT {{ sql.keys() }}{{ passenger_keys }}
{% if is_mixed %}
    COALESCE(MIN(CASE WHEN requested > 0 THEN t END), MIN(CASE WHEN n_event + n_censor > 0 THEN t END), MIN(t)) AS t,
    {{ q.payload if q.passengers else "MAX(requested) AS requested" }}
{%- else %}
    MIN(t) AS t
{%- endif %}
  {%- for name in sums %}, SUM({{ name }}) AS {{ name }}{% endfor %}

  FROM near
  GROUP BY {{ sql.keys() }}{{ passenger_keys }}chain, tie
),
{% endif %}
