{#- Phrases that the queries share. Strata are never joined on: windows and unions treat a
    null stratum as a value, and joins do not. -#}

{#- The tolerance depends on the times' type, so it travels with the strata. -#}
{% macro strata() %}
  {%- for _ in by %}stratum_{{ loop.index }}, {% endfor %}{{ "tolerance, " if tolerance_by_type }}
{%- endmacro %}

{% macro partition(within=none) %}
  {%- for _ in by %}{{ "PARTITION BY" if loop.first else "," }} stratum_{{ loop.index }}{% endfor %}
  {% if within %}{{ "," if by else "PARTITION BY" }} {{ within }}{% endif %}
{% endmacro %}
{% macro whole(within=none) %}OVER ({{ partition(within) }}){% endmacro %}
{#- A session can change the default direction, so each is spelt out. -#}
{% macro in_order(key="time") %}OVER ({{ partition() }} ORDER BY {{ key }} ASC){% endmacro %}
{% macro running(order, last, within) %}
  OVER ({{ partition(within) }} ORDER BY {{ order }} ROWS BETWEEN UNBOUNDED PRECEDING AND {{ last }})
{% endmacro %}
{% macro so_far(key="time", within=none) %}{{ running(key ~ " ASC", "CURRENT ROW", within) }}{% endmacro %}
{% macro earlier(key="time") %}{{ running(key ~ " ASC", "1 PRECEDING", none) }}{% endmacro %}
{% macro onward(key="time", within=none) %}{{ running(key ~ " DESC", "CURRENT ROW", within) }}{% endmacro %}
{% macro later(key="time", within=none) %}{{ running(key ~ " DESC", "1 PRECEDING", within) }}{% endmacro %}

{#- The sums that `n_through` needs. The windows say which entries have been, and are to come. -#}
{% macro flows(key, entered, waiting) %}
  SUM(n_event + n_censor) {{ so_far(key) }} AS gone,
  COALESCE(SUM(n_enter) {{ entered }}, 0) AS entered,
  COALESCE(SUM(n_event + n_censor) {{ later(key) }}, 0) AS to_exit,
  COALESCE(SUM(n_enter) {{ waiting }}, 0) AS to_enter,
  COALESCE(SUM(rows_in) {{ entered }}, 0) - SUM(rows_out) {{ so_far(key) }} AS rows_through
{% endmacro %}

{#- Sums of weights are rounded. Rows say exactly when nobody is there, and otherwise the side
    with less to cancel keeps heavy rows at other times from swamping light ones. -#}
{% macro n_through() %}
  CASE WHEN rows_through <= 0 THEN 0
    WHEN gone < to_enter THEN GREATEST(entered - gone, 0) ELSE GREATEST(to_exit - to_enter, 0) END
{% endmacro %}

{#- PostgreSQL raises on underflow and overflow, where other engines give 0 or infinity. -#}
{% macro exp(power) %}CASE WHEN {{ power }} < -708 THEN 0 ELSE EXP({{ power }}) END{% endmacro %}
{% macro square(value) %}
  CASE WHEN {{ value }} < 1e-150 THEN 0 ELSE {{ value }} * {{ value }} END
{% endmacro %}

{#- A difference of sums of weights, with 0 where only rounding is left. -#}
{% macro net(difference, scale) %}
  CASE WHEN {{ difference }} > {{ residue }} * ({{ scale }}) THEN {{ difference }} ELSE 0 END
{% endmacro %}

{#- Engines with no function that raises fail on the cast, and show the message. -#}
{% macro fail(message) %}CAST({{ raise_error }}({{ message }}) AS DOUBLE PRECISION){% endmacro %}

{% macro numbers(name, values) %}
  (VALUES {% for value in values %}({{ literal(value) }}){{ "," if not loop.last }}{% endfor %})
  AS wanted ({{ name }})
{% endmacro %}

{#- Adds EST to the rows of `source`, which has survival and log_variance. -#}
{% macro survival_errors(source) %}
spreads AS (
  SELECT *,
    CASE WHEN survival > 0 THEN survival * SQRT(log_variance) END AS std_error,
    CASE WHEN survival > 0 THEN {{ z }} * SQRT(log_variance) END AS spread
  FROM {{ source }}
),
{% set low, high = {
  "plain": ("GREATEST(survival * (1 - spread), 0)", "LEAST(survival * (1 + spread), 1)"),
  "log": (exp("LN(survival) - spread"), "EXP(LEAST(LN(survival) + spread, 0))"),
  "log-log": (
    exp("LN(survival) * EXP(LEAST(-spread / LN(survival), 600))"),
    exp("LN(survival) / EXP(LEAST(-spread / LN(survival), 600))")),
  "logit": (
    "1 / (1 + EXP(LEAST(LN((1 - survival) / survival) + spread / (1 - survival), 700)))",
    "1 / (1 + " ~ exp("LN((1 - survival) / survival) - spread / (1 - survival)") ~ ")"),
  "arcsin": (
    "POWER(SIN(GREATEST(ASIN(SQRT(survival)) - spread * SQRT(survival / (1 - survival)) / 2, 0)), 2)",
    "POWER(SIN(LEAST(ASIN(SQRT(survival)) + spread * SQRT(survival / (1 - survival)) / 2, ACOS(0))), 2)"),
}[conf_type] %}
estimates AS (
  SELECT *,
    {{ square("std_error") }} AS variance,
    CASE WHEN survival = 1 THEN 1 WHEN survival > 0 THEN {{ low }} END AS conf_low,
    CASE WHEN survival = 1 THEN 1 WHEN survival > 0 THEN {{ high }} END AS conf_high
  FROM spreads
)
{% endmacro %}

{#- The same for a normal interval, clipped at 0, where `source` has variance. -#}
{% macro normal_errors(source, value) %}
estimates AS (
  SELECT *,
    SQRT(variance) AS std_error,
    CASE WHEN variance >= 0 THEN GREATEST({{ value }} - {{ z }} * SQRT(variance), 0) END AS conf_low,
    {{ value }} + {{ z }} * SQRT(variance) AS conf_high
  FROM {{ source }}
)
{% endmacro %}

{#- The rows of a curve: each exit time, or each requested time with the counts since the last. -#}
{% macro shown(source, columns=()) %}
shown AS (
  SELECT {{ strata() }} time, n_risk,
  {% if at %}
    events_so_far - COALESCE(LAG(events_so_far) {{ in_order() }}, 0) AS n_event,
    losses_so_far - COALESCE(LAG(losses_so_far) {{ in_order() }}, 0) AS n_censor
  {% else %}
    n_event, n_censor
  {% endif %}
  {% for column in columns %}, {{ column }}{% endfor %}
  FROM {{ source }}
  WHERE {% if at %}requested = 1{% else %}n_event + n_censor > 0
    {%- if given is not none %} AND time > {{ reach.latest(given) }}{% endif %}{% endif %}
)
{% endmacro %}

{% macro result(source) %}
SELECT {% for name in by %}stratum_{{ loop.index }} AS {{ name }}, {% endfor %}{{ output | join(", ") }}
FROM {{ source }}
{% endmacro %}
