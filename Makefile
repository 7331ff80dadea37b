# Each target builds .venv first, if it is missing or older than pyproject.toml.
PYTHON ?= python3
JOBS ?= 2
BIN := .venv/bin
INSTALLED := .venv/installed
RESULTS := results
OLDEST := build/oldest
# Between them, these use every library.
OLDEST_TESTS ?= cli explorer export figures formulas hdf5 model_files paper_tables proofs report sbml sweep
STUDIES := $(patsubst studies/%.py,study-%,$(sort $(wildcard studies/*.py)))

.PHONY: help venv demo figures test test-oldest lint bench

help:
	@echo "make demo     run the five studies, JOBS=$(JOBS) at a time, into results/"
	@echo "make figures  run them, and redraw the figures of docs/papers.md and docs/two-strains.md"
	@echo "make test     run the tests, in JOBS=$(JOBS) processes"
	@echo "make test-oldest  run some of them with the oldest libraries that pyproject.toml allows"
	@echo "make lint     check style, formatting and types"
	@echo "make bench    time it against AUTO-07p, into docs/performance.md; ROWS=... picks rows"
	@echo "make venv     only build .venv, with PYTHON=$(PYTHON)"

venv: $(INSTALLED)

$(INSTALLED): pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or newer is needed. Name one, as in: make PYTHON=python3.12 demo")'
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable '.[dev]'
	touch $@

demo: $(INSTALLED)
	$(MAKE) --no-print-directory -j $(JOBS) $(if $(filter output-sync,$(.FEATURES)),-O) $(STUDIES)

study-%:
	$(BIN)/continuation study $* --output $(RESULTS)

figures: demo
	$(BIN)/python docs/papers/redraw.py $(RESULTS)

test: $(INSTALLED)
	$(BIN)/python -m pytest -q -n $(JOBS) --dist worksteal

# Only the direct dependencies are old: a user's pip would bring the newest of theirs. PYTHON must be one
# for which they have wheels, such as 3.11.
test-oldest:
	$(PYTHON) -m venv --clear $(OLDEST)
	$(OLDEST)/bin/python -m pip install --quiet --disable-pip-version-check uv pytest hypothesis libroadrunner playwright
	$(OLDEST)/bin/uv pip install --python $(OLDEST) --resolution lowest-direct --editable '.[all]'
	$(OLDEST)/bin/python -m pytest -q --disable-warnings $(OLDEST_TESTS:%=tests/test_%.py)

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: $(INSTALLED)
	$(BIN)/python benchmarks/run.py $(ROWS)
