# Needs only make and Python 3.11 or later. Everything is installed into .venv.
PYTHON ?= $(shell for name in python3.11 python3 python; do $$name -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null && echo $$name && break; done)
BIN := .venv/bin

.PHONY: compare test lint check-installs

compare: .venv/core-installed
	$(BIN)/dcspwb compare paper-1

# One thread for each test process, or they would fight over the cores.
test: lint
	OMP_NUM_THREADS=1 $(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist worksteal

lint: .venv/all-installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

check-installs: .venv/all-installed
	.ci/check-installs

$(BIN)/python:
	@test -n "$(PYTHON)" || { echo "dcspwb needs Python 3.11 or later; name it with make PYTHON=..."; exit 1; }
	$(PYTHON) -m venv .venv

.venv/core-installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

# torch goes first and alone, so that the extra's range cannot pull in a newer and far larger build.
.venv/all-installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet torch==2.13.0
	$(BIN)/python -m pip install --quiet --editable ".[train,exact,cluster,parquet,dev]"
	touch $@ .venv/core-installed
