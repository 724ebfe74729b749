PYTHON ?= $(shell python3.11 -V >/dev/null 2>&1 && echo python3.11 || echo python3)
SCRIPTS := $(if $(filter Windows_NT,$(OS)),Scripts,bin)
BIN := .venv/$(SCRIPTS)
INSTALLED := .venv/.installed
WITH_TOOLS := .venv/.tools-installed
OLDEST := .venv-oldest
READER_TESTS := tests/io tests/streets/test_reading.py tests/streets/test_network_columns.py

.PHONY: run test test-slow test-oldest lab lint docs notebooks paper install oldest

run: $(INSTALLED)  ## The base experiment. Pass options as in: make run ARGS="--trips data/raw"
	$(BIN)/ridelib run $(ARGS)

test: $(WITH_TOOLS)
	$(BIN)/pytest -n 2 --dist worksteal -m "not slow" $(ARGS)

test-slow: $(WITH_TOOLS)  ## Whole notebooks, also the released ones, JupyterLab, clusters, long searches.
	$(BIN)/pytest -n 2 --dist worksteal -m slow $(ARGS)

test-oldest: $(OLDEST)/.installed  ## The readers' tests, on the oldest dependencies allowed.
	$(OLDEST)/$(SCRIPTS)/python -m pytest -n 2 --dist worksteal -m "not slow" $(READER_TESTS) $(ARGS)

lab: $(INSTALLED)
	$(BIN)/jupyter lab notebooks/00_index.ipynb --ServerApp.root_dir=. $(ARGS)

lint: $(WITH_TOOLS)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

docs: $(WITH_TOOLS)  ## The manual, the saved notebooks and the reference, in site/html/.
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env --conf-dir docs --doctree-dir site/doctrees . site/html

notebooks: $(WITH_TOOLS)  ## Renew the saved outputs, of all or as in: make notebooks ARGS="4 5"
	$(BIN)/python tools/renew_notebooks.py $(ARGS)

paper: $(INSTALLED)  ## The whole study on the paper's own days.
	$(BIN)/ridelib fetch $(FETCH_ARGS)
	$(BIN)/ridelib study --trips data/raw \
		-p history_from 2015-09-01 -p history_to 2015-09-14 \
		-p test_from 2015-09-17 -p test_to 2015-10-07 $(ARGS)

install: $(INSTALLED)

oldest: $(OLDEST)/.installed  ## The oldest dependencies allowed. The wheel's test then runs on them.

$(OLDEST)/.installed: pyproject.toml Makefile
	$(PYTHON) -m venv --clear $(OLDEST)
	$(PYTHON) tests/oldest.py > $(OLDEST)/pins.txt
	$(OLDEST)/$(SCRIPTS)/python -m pip install --quiet -r $(OLDEST)/pins.txt \
		hypothesis openpyxl polars pytest pytest-xdist trustme
	touch $@

$(INSTALLED): requirements.txt pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet -r requirements.txt
	$(BIN)/python -m pip install --quiet --no-deps --editable .
	touch $@

$(WITH_TOOLS): $(INSTALLED) requirements-dev.txt
	$(BIN)/python -m pip install --quiet -r requirements.txt -r requirements-dev.txt
	touch $@
