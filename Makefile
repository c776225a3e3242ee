PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# A version such as 3.13, or the path of a Python. uv finds or fetches it.
NEWEST_PYTHON ?= 3.13
LOWEST_PYTHON ?= 3.11
VERSIONS ?= .venv-versions
UV ?= $(BIN)/uv
# Each worker starts on a run of neighbouring files, which share imports and fixtures, and takes over
# another's tests when it has none left.
PYTEST := pytest -n auto --maxprocesses 4 --dist worksteal $(PYTEST_ARGS)

.PHONY: demo quick test test-versions test-newest test-lowest lint docs tables outputs wheel-check

demo: $(VENV)/.core
	$(BIN)/los demo

quick: $(VENV)/.dev
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	OMP_NUM_THREADS=1 $(BIN)/pytest --quick 45 --quiet --maxfail 5

# One thread a worker: the tests already fill the cores.
test: $(VENV)/.dev
	OMP_NUM_THREADS=1 $(BIN)/$(PYTEST)

test-versions: test-newest test-lowest

test-newest: $(VENV)/.dev
	$(call test-in,newest,$(NEWEST_PYTHON),highest)

test-lowest: $(VENV)/.dev
	$(call test-in,lowest,$(LOWEST_PYTHON),lowest-direct)

# Takes a name, a Python and uv's resolution. A fresh environment keeps nothing of an earlier run.
define test-in
$(UV) venv --quiet --clear --python $(2) $(VERSIONS)/$(1)
$(UV) pip install --quiet --python $(VERSIONS)/$(1) --resolution $(3) --editable ".[test]"
OMP_NUM_THREADS=1 $(VERSIONS)/$(1)/bin/$(PYTEST)
endef

lint: $(VENV)/.dev
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/.dev
	$(BIN)/mkdocs build --strict

tables: $(VENV)/.dev
	$(BIN)/python -m docs.tooling.tables

outputs: $(VENV)/.dev
	OMP_NUM_THREADS=1 $(BIN)/python -m docs.tooling.refresh $(PAGES)

wheel-check:
	PYTHON=$(PYTHON) bash .ci/check-wheel

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.core: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@ $(VENV)/.core
