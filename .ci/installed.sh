#!/usr/bin/env bash
# Check an install that has no extras. Run this outside the checkout, beside a copy of examples/.
# The argument is what `survsql --version` must say of the loops.
set -euo pipefail
columns=(--time tenure_days --event churned --by plan)

survsql --version | grep -F "$1"
python examples/demo.py
survsql kaplan-meier examples/subscriptions.csv "${columns[@]}" --at 30 | grep '^basic,30.0,'
survsql sql kaplan-meier --dialect postgres --table subscriptions "${columns[@]}" | grep -c 'risk_sets AS'

asks_for() { # EXTRA COMMAND...
  if message=$("${@:2}" 2>&1); then
    echo "This should have failed: ${*:2}" >&2
    return 1
  fi
  grep -F "pip install \".[$1]\"" <<<"$message"
}
asks_for plot survsql report examples/weekly.toml
asks_for postgres survsql kaplan-meier postgresql:///shop --table subscriptions "${columns[@]}"
printf '\xd0\xcf\x11\xe0' >book.xls
asks_for excel survsql kaplan-meier book.xls "${columns[@]}"
printf '<stata_dta>' >rows.dta
asks_for stats survsql kaplan-meier rows.dta "${columns[@]}"
mkdir -p delta/_delta_log iceberg/metadata
touch iceberg/metadata/v1.metadata.json
asks_for lakes survsql kaplan-meier delta "${columns[@]}"
asks_for lakes survsql kaplan-meier iceberg "${columns[@]}"
