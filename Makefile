PYTHON ?= python3
BIN := .venv/bin

# Without cached bytecode, each worker and each test's subprocess takes seconds longer to start.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: study test lint benchmark

study: .venv/.base
	$(BIN)/gridshift study $(ARGS)

test: .venv/.dev
	$(BIN)/pytest -q -n 2 --dist worksteal $(ARGS)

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
