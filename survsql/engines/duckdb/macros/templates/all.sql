{#- This is everything that `register` defines. A macro must come after those that it calls. -#}
{% include "values.sql" %}
{% include "name_checks.sql" %}
{% include "usually_absent.sql" %}
{% for counter, counter_name in counters.items() %}{% include "count.sql" %}{% endfor %}
{% for estimator in estimators %}{% include "estimator.sql" %}{% endfor %}
{% for estimator in row_functions %}{% include "scores.sql" if estimator.gives == "scores" else "per_row.sql" %}{% endfor %}
{% include "preparing.sql" %}
