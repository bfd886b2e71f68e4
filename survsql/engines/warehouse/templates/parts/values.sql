{# These macros write literals, names and conditions. A template calls one as sql.NAME(...).
   Every template and macro sees the dictionary q, which holds the query's columns and options,
   with the SQL dialect in q.d.
   Options are usually plain values. In a macro that is stored in DuckDB, q.at_run_time is true,
   and each option is SQL whose value is known only when the query runs. So a condition is always
   SQL text. It is exactly TRUE or FALSE if its value is already known, and then `when`, `both`
   and `unless` leave the unused branch out of the query. #}

{# Apply the escapes in `swaps` to a user's text, and put it in the blank of `form`. Its newlines
   and opening brackets become control characters, so that `finished` does not take them for SQL.
   Every macro's result is trimmed, so only quotes in `form` keep the text's outer spaces. #}
{% macro hidden(value, swaps=(), form="{0}") %}
{% if "\x01" in value or "\x02" in value %}{% do q.refuse("A name or value holds a control character. Rename it.") %}{% endif %}
{% set found = namespace(text=value) %}
{% for old, new in swaps %}{% set found.text = found.text.replace(old, new) %}{% endfor %}
{{ form.format(found.text.replace("\n", "\x01").replace("(", "\x02")) }}
{% endmacro %}

{# Finish a query: respell functions for the dialect, drop blank lines, and restore users' text. #}
{% macro finished(query) %}
{% set found = namespace(text=query) %}
{% for old, new in q.d.functions %}{% set found.text = found.text.replace(old, new) %}{% endfor %}
{% set lines = [] %}
{% for line in found.text.split("\n") if line.strip() %}{% do lines.append(line.rstrip()) %}{% endfor %}
{{ (lines | join("\n")).replace("\x01", "\n").replace("\x02", "(") }}
{% endmacro %}

{# Append a name to a list, without any double quotes that make it exact where names are folded. #}
{% macro bare(value, into) %}
{% set is_quoted = q.d.folds_names and value | length > 2 and value[0] == '"' and value[-1] == '"' %}
{% do into.append(value[1:-1].replace('""', '"') if is_quoted else value) %}
{% endmacro %}

{# Quote the name of a table or column. Where the engine folds names, an ordinary name in lower
   case means what it does in SQL without quotes, and any other is exact. #}
{% macro name(value) %}
{% if value is not string or not value %}{% do q.refuse("Plain SQL takes the names of tables and columns, not " ~ value ~ ".") %}{% endif %}
{% if q.d.name == "spark" and "${" in value %}{% do q.refuse("Spark would substitute a variable into " ~ value ~ ". Rename it.") %}{% endif %}
{% set exact = [] %}
{% do sql.bare(value, exact) %}
{% set is_ordinary = q.d.folds_names and not value.strip("abcdefghijklmnopqrstuvwxyz_0123456789$") and value[0] not in "0123456789$" %}
{{ sql.hidden(value.upper() if is_ordinary else exact[0], q.d.name_escapes, q.d.quote_mark ~ "{0}" ~ q.d.quote_mark) }}
{% endmacro %}

{# Write a string literal. #}
{% macro text(value) %}
{{ sql.hidden(value, q.d.escapes, q.d.with_backslash if "\\" in value else "'{0}'") }}
{% endmacro %}

{# Write a number that no engine takes for an integer or a decimal. A string is already SQL, and
   is left as it is. #}
{% macro number(value) %}
{% if value is none %}{{ "NULL" }}
{% elif value is string %}{{ value }}
{% elif value > 1e308 %}{{ q.d.infinity }}
{% else %}
{% set digits = value | float | string %}
{{ q.d.literal.format(digits if "e" in digits else (digits[:-2] if digits.endswith(".0") else digits) ~ "e0") }}
{% endif %}
{% endmacro %}

{% macro double(value) %}CAST({{ value }} AS {{ q.d.double }}){% endmacro %}
{% macro whole(value) %}CAST({{ value }} AS {{ q.d.int64 }}){% endmacro %}

{# Turn a Python truth value into a condition. A string is already one. #}
{% macro flag(value) %}{{ value if value is string else "TRUE" if value else "FALSE" }}{% endmacro %}

{# Give the condition that an option was given. #}
{% macro has(option) %}
{{ "FALSE" if option is none else option ~ " IS NOT NULL" if q.at_run_time else "TRUE" }}
{% endmacro %}

{# Give the condition that an option is one of the values. #}
{% macro among(option, values) %}
{% if option is not none and q.at_run_time %}{{ option }} IN ('{{ values | join("', '") }}')
{%- else %}{{ sql.flag(option in values) }}{% endif %}
{% endmacro %}

{# Give the condition `one` AND `other`. #}
{% macro both(one, other) %}
{{ "FALSE" if "FALSE" in (one, other) else other if one == "TRUE" else one if other == "TRUE" else one ~ " AND " ~ other }}
{% endmacro %}

{# Give the negation of a condition. #}
{% macro unless(condition) %}
{{ {"TRUE": "FALSE", "FALSE": "TRUE"}.get(condition, "NOT (" ~ condition ~ ")") }}
{% endmacro %}

{# Choose between two formulas by a condition. #}
{% macro when(condition, then, otherwise) %}
{% if condition in ("TRUE", "FALSE") %}{{ then if condition == "TRUE" else otherwise }}
{%- else %}CASE WHEN {{ condition }} THEN {{ then }} ELSE {{ otherwise }} END{% endif %}
{% endmacro %}

{# Choose the formula that `formulas` has for the option's value. #}
{% macro pick(option, formulas, otherwise="NULL") %}
{% if q.at_run_time %}CASE {{ option }}
  {%- for value, formula in formulas.items() %} WHEN '{{ value }}' THEN {{ formula }}{% endfor %} ELSE {{ otherwise }} END
{%- else %}{{ formulas.get(option, otherwise) }}{% endif %}
{% endmacro %}

{# Give the length of a list option, which is 0 if the option is missing. #}
{% macro length(values) %}{{ "COALESCE(len(" ~ values ~ "), 0)" if values is string else (values or ()) | length }}{% endmacro %}

{# Give the element of a list of numbers at `place`, counting from 1. It is null past the end. #}
{% macro element(values, place) %}
{% if values is string %}({{ values }})[{{ place }}]
{%- elif not values %}NULL
{%- else %}CASE {{ place }}
  {%- for value in values %}{{ "\n     " if loop.index % 6 == 0 else "" }} WHEN {{ loop.index }} THEN {{ sql.number(value) }}{% endfor %} END
{%- endif %}
{% endmacro %}

{# Times that differ only by rounding count as one time. `earliest` and `latest` give the least
   and greatest value that still count as `time`. The column `share` holds the relative
   tolerance. The bound stays within 0.75 of the time, so that two whole numbers never merge. #}
{% macro earliest(time) %}{{ sql.reach(time, "*", "GREATEST({0}, {1} - 0.75e0)") }}{% endmacro %}
{% macro latest(time) %}{{ sql.reach(time, "/", "LEAST({0}, {1} + 0.75e0)") }}{% endmacro %}
{% macro reach(time, operator, limited) %}
{% set scaled = sql.number(time) ~ " " ~ operator ~ " (1 - share)" %}
{% if not q.tolerance or not time %}{{ sql.number(time) }}
{%- elif time is number and time * [q.tolerance, q.single_precision] | max < 0.5 %}{{ scaled }}
{%- else %}{{ limited.format(scaled, sql.number(time)) }}{% endif %}
{% endmacro %}

{# Read text as the number or boolean that it spells. Any other text gives null. #}
{% macro spelt_number(text) %}
CASE LOWER({{ text }}) WHEN 'true' THEN 1 WHEN 'false' THEN 0 ELSE {{ q.d.try_number.format(text) }} END
{% endmacro %}

{# Give the condition that text spells one of the numbers. #}
{% macro spells_one_of(text, numbers) %}
COALESCE({{ sql.spelt_number(text) }} IN ({% for each in numbers %}{{ sql.number(each) }}{{ "" if loop.last else ", " }}{% endfor %}), FALSE)
{% endmacro %}

{# Give the condition that `text`, which is `column` cast to text, is one of the labels. The number
   1 finds 1, 1.0 and true. A number may be given as text too, and q.readings lists what each such
   text means for a column of numbers. In a column of text, '250.0' and '250.00' stay apart. #}
{% macro is_among(text, column, labels) %}
{% set texts, numbers, read, tests = [], labels | select("number") | list, [], [] %}
{% for each in labels | reject("number") %}{% do texts.append(each | string) %}{% do read.extend(q.readings.get(each, [])) %}{% endfor %}
{% if texts %}{% do tests.append(sql.one_of(text, texts)) %}{% endif %}
{% if numbers %}{% do tests.append(sql.spells_one_of(text, numbers)) %}{% endif %}
{% if read %}{% do tests.append("(" ~ q.d.is_numeric.format(column) ~ " AND " ~ sql.spells_one_of(text, read) ~ ")") %}{% endif %}
{{ tests[0] if tests | length == 1 else "(" ~ tests | join(" OR ") ~ ")" }}
{% endmacro %}

{# Give `value`, but fail if the column holds numbers and q.readings has a label that is no number.
   `given` has the labels by argument. #}
{% macro if_possible(value, column, given) %}
{% set faults = [] %}
{% set holds_numbers = q.d.is_numeric.format(column) ~ " AND " ~ sql.spelt_number(q.d.to_text.format(column)) ~ " IS NOT NULL" %}
{% for argument, labels in given.items() %}
{% for each in (labels or ()) if q.readings.get(each) == [] %}
{% do faults.append((holds_numbers, argument ~ " is " ~ each ~ ", which cannot occur in a column of numbers or booleans. Give a value of that type.")) %}
{% endfor %}
{% endfor %}
{{ "CASE WHEN " ~ sql.passes(faults) ~ " THEN " ~ value ~ " END" if faults else value }}
{% endmacro %}

{# Give the condition that an arm or cause is the one that a user means: 1 finds 1, 1.0 and true. #}
{% macro is_label(label, value) %}
{% if value is none %}FALSE
{%- elif q.at_run_time %}COALESCE({{ label }} = CAST({{ value }} AS VARCHAR) OR (typeof({{ value }}) <> 'VARCHAR'
  AND TRY_CAST(replace(replace({{ label }}, 'true', '1'), 'false', '0') AS DOUBLE) = TRY_CAST({{ value }} AS DOUBLE)), FALSE)
{%- else %}{{ sql.is_among(label, "label_value", [value]) }}
{%- endif %}
{% endmacro %}

{# Give the condition that a cause is one of the values in `censored`. #}
{% macro is_censored(label) %}
{% if q.at_run_time %}{% set values, as_number = "__survsql_names(censored)", "TRY_CAST(replace(replace({0}, 'true', '1'), 'false', '0') AS DOUBLE)" %}
COALESCE(list_contains({{ values }}, {{ label }}) OR ((NOT starts_with(typeof(censored), 'VARCHAR') OR {{ q.d.is_numeric.format("label_value") }})
  AND list_contains(list_transform({{ values }}, lambda __value: {{ as_number.format("__value") }}), {{ as_number.format(label) }})), FALSE)
{%- else %}{% for value in (q.censored or ()) if value is not none %}{{ sql.is_label(label, value) }}{{ "" if loop.last else " OR " }}{% else %}FALSE{% endfor %}
{%- endif %}
{% endmacro %}

{# Read text as a number. #}
{% macro from_text(text) %}{{ sql.double(text) if q.d.has_booleans else q.d.to_number.format(text) }}{% endmacro %}

{# Give the condition that text is one of the values, ignoring case and outer spaces. #}
{% macro is_like(text, values) %}
LOWER(TRIM(REPLACE({{ text }}, '{{ "\xa0" }}', ' '))) IN (
  {%- for value in values %}LOWER({{ sql.text(value.replace("\xa0", " ").strip(" ")) }}){{ "" if loop.last else ", " }}{% endfor %})
{% endmacro %}

{# Give the condition that text is exactly one of the values. #}
{% macro one_of(text, values) %}
{{ text }} IN ({% for value in values %}{{ sql.text(value) }}{{ "" if loop.last else ", " }}{% endfor %})
{% endmacro %}

{# Give the start of the engine's current day in UTC, in microseconds since 1970. #}
{% macro today() %}{{ sql.whole("FLOOR(" ~ q.d.now ~ " / 86400e0)") }} * {{ q.day }}{% endmacro %}

{# Read a column of ends. If an end is the last day covered, its row ends a day later. #}
{% macro ended(column) %}
{% if q.inclusive_end %}({{ sql.instant(column, q.no_end) }} + {{ q.day }})
{%- else %}{{ sql.instant(column, q.no_end) }}{% endif %}
{% endmacro %}

{# Convert a date column to microseconds since 1970. Days in `no_end` mean "has not ended", and
   become null. #}
{% macro instant(column, no_end=()) %}
{% set value = q.d.microseconds.format(column) %}
{% if no_end %}CASE WHEN FLOOR({{ value }} / {{ q.day }}e0) NOT IN ({{ no_end | join(", ") }}) THEN {{ value }} END
{%- else %}{{ value }}{% endif %}
{% endmacro %}
