PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint accuracy drills fleet-drill

demo: .venv/installed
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

accuracy: .venv/installed
	set -e; for script in $(wildcard benchmarks/accuracy/[a-z]*.py); do echo "## $$script"; $(BIN)/python $$script; done

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable '.[dev]'
	touch $@
