PYTHON ?= python3
BIN := .venv/bin
# pandapower needs pandas 2 and PyPSA needs pandas 3, so the readers have a second environment.
SECOND := .venv/pandas2
READERS := tests/clearing/cases tests/clearing/formats tests/rts_gmlc tests/test_stored.py

# Without cached bytecode, each worker and each test's subprocess takes seconds longer to start.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: study test test-pandas2 lint benchmark

study: .venv/.base
	$(BIN)/gridshift study $(ARGS)

test: .venv/.dev
	$(BIN)/pytest -q -n 2 --dist worksteal $(ARGS)

test-pandas2: $(SECOND)/.ready
	$(SECOND)/bin/pytest -q -n 2 --dist worksteal $(READERS) $(ARGS)
	PYTHONPATH=$(SECOND)/oldest $(SECOND)/bin/pytest -q -n 2 --dist worksteal $(READERS) -k 'not pandapower and not damaged' $(ARGS)

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

benchmark: .venv/.dev
	$(BIN)/python -m benchmarks $(ARGS)

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "gridshift needs Python 3.11 or later: run make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/.base: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	@touch $@

.venv/.dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --no-compile --editable '.[dev]'
	@touch $@ .venv/.base

$(SECOND)/.ready: pyproject.toml | $(BIN)/python
	$(PYTHON) -m venv $(SECOND)
	$(SECOND)/bin/python -m pip install --quiet --no-compile --editable '.[test]' 'pandas<3' pandapower
	$(SECOND)/bin/python -m pip install --quiet --no-compile --no-deps --upgrade --target $(SECOND)/oldest pandas==2.2.2
	@touch $@
