PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
INSTALL = $(BIN)/python -m pip install --quiet --no-compile
PYTEST = $(BIN)/python -m pytest --quiet --numprocesses auto --maxprocesses 8
# An install compiles these, so it is made again when they change.
LOOPS = $(wildcard survsql/loops/*.py survsql/loops/*.pxd)
# Python compiles a module when it is first imported, and must be able to keep the byte code.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-all test-snowflake lint bench docs generated

demo: $(VENV)/demo.installed
	$(BIN)/python examples/demo.py
	$(BIN)/survsql report examples/weekly.toml

test: $(VENV)/test.installed
	$(PYTEST) $(TESTS)

test-all: $(VENV)/dev.installed
	$(PYTEST) --all $(TESTS)

# fakesnow pins DuckDB and sqlglot, so it has an environment of its own.
test-snowflake:
	$(MAKE) VENV=$(VENV)-snowflake $(VENV)-snowflake/snowflake.installed
	$(VENV)-snowflake/bin/python -m pytest --quiet --numprocesses auto --maxprocesses 8 \
		--all --snowflake tests/engines/test_snowflake.py $(TESTS)

lint: $(VENV)/dev.installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: $(VENV)/bench.installed
	$(BIN)/python -m benchmarks $(PARTS)

docs: $(VENV)/docs.installed
	$(BIN)/sphinx-build --quiet --fail-on-warning --doctree-dir build/doctrees docs build/site
	@echo build/site/index.html

generated: $(VENV)/dev.installed
	$(BIN)/python -m scripts.generate
	$(BIN)/python -m scripts.examples

# Dependency groups need pip 25.1.
$(VENV)/created:
	$(PYTHON) -m venv $(VENV)
	$(INSTALL) "pip>=25.1"
	touch $@

$(VENV)/demo.installed: pyproject.toml $(LOOPS) | $(VENV)/created
	$(INSTALL) --editable ".[plot]"
	touch $@

$(VENV)/test.installed: pyproject.toml $(LOOPS) | $(VENV)/created
	$(INSTALL) --editable ".[plot,excel,stats]" --group test
	touch $@

$(VENV)/dev.installed: pyproject.toml $(LOOPS) | $(VENV)/created
	$(INSTALL) --editable ".[all]" --group dev
	touch $@

$(VENV)/snowflake.installed: pyproject.toml $(LOOPS) | $(VENV)/created
	$(INSTALL) --editable . --group snowflake
	touch $@

$(VENV)/bench.installed: pyproject.toml $(LOOPS) | $(VENV)/created
	$(INSTALL) --editable . --group bench
	touch $@

$(VENV)/docs.installed: pyproject.toml $(LOOPS) | $(VENV)/created
	$(INSTALL) --editable . --group docs
	touch $@
