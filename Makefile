PYTHON ?= python3
BIN := .venv/bin
# The second environment has the lowest versions that pyproject.toml allows. pandapower needs pandas 2 and PyPSA needs
# pandas 3, so it has pandapower too.
LOWEST := .venv/lowest

# These run every example of the manual and the notebooks, and open the site.
MANUAL := tests/test_docs.py tests/test_notebooks.py

# Without cached bytecode, each worker and each test's subprocess takes seconds longer to start.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: study test test-manual test-deep test-lowest lint docs site benchmark

study: .venv/.base
	$(BIN)/gridshift study $(ARGS)

test: .venv/.dev
	$(BIN)/pytest -q -n 2 --dist worksteal $(addprefix --ignore=,$(MANUAL)) $(ARGS)

test-manual: site
	$(BIN)/pytest -q -n 2 --dist worksteal $(MANUAL) $(ARGS)

test-deep: .venv/.dev
	HYPOTHESIS_PROFILE=deep $(BIN)/pytest -q -n 2 --dist worksteal -m hypothesis $(ARGS)

# Its compiled code checks every index, and so needs a cache of its own. It leaves out the manual and the longest
# tests whose code shorter ones run too, which keeps .ci/run under 25 minutes.
LONGEST := 118_bus or test_best.py or test_kinks.py or loses_a_worker or hours_with_kinks or matpowers_own_cases \
	or regrets_that_prove_it or like_units or recorded_one or drawn_again or published_year or full_curves \
	or edge_of_each_room or ctrl_c_kill or dead_worker or corners_under or texas_under or copy_of_the_network \
	or past_kinks or cutoff or nine_million or exit_2
test-lowest: export NUMBA_BOUNDSCHECK := 1
test-lowest: export NUMBA_CACHE_DIR := $(CURDIR)/$(LOWEST)/compiled
test-lowest: $(LOWEST)/.ready
	HYPOTHESIS_PROFILE=few $(LOWEST)/bin/pytest -q -n 2 --dist worksteal -k 'not ($(LONGEST))' \
		$(addprefix --ignore=,$(MANUAL)) $(ARGS)

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: .venv/.dev
	$(BIN)/python -m docs.generate
	$(MAKE) site

site: .venv/.dev
	$(BIN)/sphinx-build -q -W --keep-going docs site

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

$(LOWEST)/.ready: pyproject.toml | $(BIN)/python
	$(PYTHON) -m venv $(LOWEST)
	$(LOWEST)/bin/python .ci/lowest.py > $(LOWEST)/constraints.txt
	$(LOWEST)/bin/python -m pip install --quiet --no-compile --constraint $(LOWEST)/constraints.txt --editable '.[test]' pandapower
	@touch $@
