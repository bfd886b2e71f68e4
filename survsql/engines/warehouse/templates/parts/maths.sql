{#- Formulas that several estimators share. -#}

{#- PostgreSQL raises on underflow and overflow, where other engines give 0 or infinity. -#}
{% macro exp(power) %}CASE WHEN {{ power }} < -700 THEN 0 ELSE EXP({{ power }}) END{% endmacro %}
{% macro square(value) %}CASE WHEN {{ value }} < 1e-150 THEN 0 ELSE {{ value }} * {{ value }} END{% endmacro %}

{#- A difference of sums of weights, with 0 where only rounding is left. -#}
{% macro net(difference, scale) %}
CASE WHEN {{ difference }} > {{ q.residue }} * ({{ scale }}) THEN {{ difference }} ELSE 0 END
{% endmacro %}

{% macro tie_correction() %}
CASE WHEN n_event > 1 THEN (GREATEST(n_risk, 2) - n_event) / GREATEST(n_risk - 1, 1) ELSE 1 END
{% endmacro %}

{#- Of a standard normal beyond ±z, for z ≥ 0. It is the midpoint rule for erfc, less the pole's
    part, and exact to rounding. z is SQL, or a number. -#}
{% macro both_tails(z) %}
{% set e, pi, terms = 2.718281828459045, 3.141592653589793, [] %}
{% for k in range(12) %}
{% set node = (k + 0.5) ** 2 / 4 %}
{% do terms.append(e ** -node / (node + z * z / 2) if z is number
  else sql.number(e ** -node) ~ " / (" ~ sql.number(node) ~ " + " ~ z ~ " * " ~ z ~ " / 2)") %}
{% endfor %}
{% set front, pole = 1 / (pi * 2 ** 0.5), 4 * pi / 2 ** 0.5 %}
{% if z is number %}{{ front * z * e ** (0 - z * z / 2) * (terms | sum) + (2 / (1 + e ** (pole * z)) if z < 8 else 0) }}
{%- else %}CASE WHEN {{ z }} < 8 THEN 2 / (1 + EXP({{ pole }}e0 * {{ z }})) ELSE 0 END
      + {{ front }}e0 * {{ z }} * {{ sql.exp("-" ~ z ~ " * " ~ z ~ " / 2") }} * (
        {{ terms | join("\n        + ") }})
{%- endif %}
{% endmacro %}

{#- The normal quantile for conf_level, by halving. -#}
{% macro critical() %}
{% if q.at_run_time %}list_reduce(list_transform(range(52), lambda __step: pow(0.5, __step - 2)), lambda __z, __step:
  __z + __step * sign({{ sql.both_tails("__z") }} - (1 - {{ q.conf_level }})), 8e0)
{%- else %}
{% set found = namespace(z=8.0) %}
{% for step in range(52) %}
{% set found.z = found.z + 0.5 ** (step - 2) * (1 if sql.both_tails(found.z) | float > 1 - q.conf_level else -1) %}
{% endfor %}
{{ sql.number(found.z | round(13)) }}
{%- endif %}
{% endmacro %}

{#- Gives estimates: the rows of `source`, which has survival and log_variance, with their limits. -#}
{% macro survival_errors(source) %}
{% set turn = "EXP(LEAST(-spread / LN(survival), 600))" %}
{% set odds, arc = "LN((1 - survival) / survival)", "spread * SQRT(survival / (1 - survival)) / 2" %}
spreads AS (
  SELECT *,
    CASE WHEN survival > 0 THEN survival * SQRT(log_variance) END AS std_error,
    CASE WHEN survival > 0 THEN {{ sql.critical() }} * SQRT(log_variance) END AS spread
  FROM {{ source }}
),
estimates AS (
  SELECT *,
    {{ sql.square("std_error") }} AS variance,
    CASE WHEN survival = 1 THEN 1 WHEN survival > 0 THEN
      {{ sql.pick(q.conf_type, {
        "plain": "GREATEST(survival * (1 - spread), 0)",
        "log": sql.exp("LN(survival) - spread"),
        "log-log": sql.exp("LN(survival) * " ~ turn),
        "logit": "1 / (1 + EXP(GREATEST(LEAST(" ~ odds ~ " + spread / (1 - survival), 700), -700)))",
        "arcsin": "POWER(SIN(GREATEST(ASIN(SQRT(survival)) - " ~ arc ~ ", 0)), 2)",
      }) }}
    END AS conf_low,
    CASE WHEN survival = 1 THEN 1 WHEN survival > 0 THEN
      {{ sql.pick(q.conf_type, {
        "plain": "LEAST(survival * (1 + spread), 1)",
        "log": "EXP(LEAST(LN(survival) + spread, 0))",
        "log-log": sql.exp("LN(survival) / " ~ turn),
        "logit": "1 / (1 + " ~ sql.exp(odds ~ " - spread / (1 - survival)") ~ ")",
        "arcsin": "POWER(SIN(LEAST(ASIN(SQRT(survival)) + " ~ arc ~ ", ACOS(0))), 2)",
      }) }}
    END AS conf_high
  FROM spreads
)
{% endmacro %}

{#- The same for a normal interval, clipped at 0, where `source` has variance. -#}
{% macro normal_errors(source, value) %}
{% set z = sql.critical() %}
estimates AS (
  SELECT *,
    SQRT(variance) AS std_error,
    CASE WHEN variance >= 0 THEN GREATEST({{ value }} - {{ z }} * SQRT(variance), 0) END AS conf_low,
    {{ value }} + {{ z }} * SQRT(variance) AS conf_high
  FROM {{ source }}
)
{% endmacro %}

{#- An aggregate: midway between reaching a level and falling below it, or the end of follow-up. -#}
{% macro crossing(curve, level) %}
(MIN(CASE WHEN {{ curve }} <= {{ level }} + {{ q.level_tolerance }} THEN t END)
      + COALESCE(MIN(CASE WHEN {{ curve }} < {{ level }} - {{ q.level_tolerance }} THEN t END), MAX(t))) / 2
{% endmacro %}
