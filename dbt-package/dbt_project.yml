# Written by `make generated` from survsql/engines/warehouse/. Do not edit.
name: survsql
version: "0.4.0"
config-version: 2
require-dbt-version: [">=1.5.0", "<2.0.0"]
macro-paths: [macros]
test-paths: []
