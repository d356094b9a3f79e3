PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --editable

.PHONY: demo test lint accuracy drills fleet-drill bench

demo: .venv/product
	$(BIN)/carecue demo --once

test: .venv/installed
	$(BIN)/pytest -n 2 --dist worksteal

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

drills: .venv/installed
	set -e; for drill in simulator kill limits fuzz year; do $(BIN)/python -m drills.$$drill; done

fleet-drill: .venv/installed
	@$(BIN)/python -m drills.fleet

# An installed copy has its bytecode, and so must this one, or each start would pay for compiling.
bench: .venv/installed
	$(BIN)/python -m compileall -q core plugins rules
	set -e; for part in onoff history unit_models unit_writes unit; do $(BIN)/python -m benchmarks.speed.$$part; done

accuracy: .venv/installed
	set -e; for script in $(wildcard benchmarks/accuracy/[a-z]*.py); do echo "## $$script"; $(BIN)/python $$script; done

.venv/product: pyproject.toml
	$(PYTHON) -m venv .venv
	$(INSTALL) .
	touch $@

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(INSTALL) '.[dev]'
	touch .venv/product $@
