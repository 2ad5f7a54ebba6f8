# Needs only make and Python 3.11 or later. Everything is installed into .venv.
PYTHON ?= $(shell for name in python3.11 python3 python; do $$name -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null && echo $$name && break; done)
BIN := .venv/bin
FLOORS := .venv-floors
OTHERS := .venv-integrations
# One thread for each test process, or they would fight over the cores.
PYTEST = OMP_NUM_THREADS=1 $(1)/pytest --numprocesses auto --maxprocesses 4 --dist worksteal

.PHONY: compare test lint docs reference notebooks check-plain check-installs check-floors check-integrations check-browser

compare: .venv/core-installed
	$(BIN)/dcspwb compare paper-1

test: lint
	$(call PYTEST,$(BIN))

lint: .venv/all-installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-logo
	$(BIN)/python .ci/check_boundaries.py
	$(BIN)/mypy

# From scratch each time, since Sphinx would not notice every changed docstring or anchor.
docs: .venv/docs-installed
	rm -rf site
	$(BIN)/python -m sphinx --quiet --fail-on-warning --doctree-dir build/doctrees --fresh-env docs site
	@echo "The manual is site/index.html"

reference: .venv/core-installed
	$(BIN)/python docs/tools/reference_pages.py

notebooks: .venv/all-installed
	$(BIN)/python docs/tools/tutorial_notebooks.py

# Known answers, recorded numbers and the cache, with only Numba's public interface.
check-plain: .venv/all-installed
	DCSPWB_PLAIN_NUMBA=1 $(call PYTEST,$(BIN)) tests/baselines/paper/test_greedy.py tests/compatibility/test_numbers.py \
		tests/env/kernel -k "known or table_1 or (test_numbers and (history or colours)) or test_compiler or test_paths"

check-installs: .venv/all-installed
	.ci/check-installs

# The tests that need no torch, on the lowest versions that pyproject.toml admits.
check-floors: $(FLOORS)/installed
	NUMBA_CACHE_DIR=$(abspath $(FLOORS))/compiled $(call PYTEST,$(FLOORS)/bin)

# A moment of each example for another library. Those libraries get a venv of their own, over .venv's packages.
check-integrations: $(OTHERS)/installed
	.ci/check-integrations $(abspath $(OTHERS))/bin/python

# The pages of `dcspwb explain` in Chromium, which must be on the PATH. Playwright stays out of .venv's own packages.
check-browser: .venv/playwright/installed
	PYTHONPATH=$(abspath .venv/playwright) $(BIN)/python .ci/check_browser.py

.venv/playwright/installed: .venv/core-installed
	$(BIN)/python -m pip install --quiet --upgrade --target $(@D) playwright
	touch $@

$(BIN)/python:
	@test -n "$(PYTHON)" || { echo "dcspwb needs Python 3.11 or later; name it with make PYTHON=..."; exit 1; }
	$(PYTHON) -m venv .venv

.venv/core-installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/docs-installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[docs]"
	touch $@ .venv/core-installed

# torch goes first and alone, so that the extra's range cannot pull in a newer and far larger build.
.venv/all-installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet torch==2.13.0
	$(BIN)/python -m pip install --quiet --editable ".[train,exact,cluster,parquet,dev,docs]"
	touch $@ .venv/core-installed .venv/docs-installed

$(FLOORS)/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m venv --clear $(FLOORS)
	$(BIN)/python .ci/floors.py > $(FLOORS)/pins.txt
	$(FLOORS)/bin/python -m pip install --quiet --requirement $(FLOORS)/pins.txt --editable .
	touch $@

# d3rlpy pins a Gymnasium that is too old for us, and works with a newer one.
$(OTHERS)/installed: .venv/all-installed Makefile
	$(BIN)/python -m venv --clear --without-pip $(OTHERS)
	$(BIN)/python -c 'import site; print(f"import site; site.addsitedir({site.getsitepackages()[0]!r})")' \
		> "$$($(OTHERS)/bin/python -c 'import site; print(site.getsitepackages()[0])')/dcspwb.pth"
	$(OTHERS)/bin/python -m pip install --quiet torch==2.13.0 "minari[hdf5]" torchrl rl_zoo3 "tianshou>=2" optuna pettingzoo
	$(OTHERS)/bin/python -m pip install --quiet --no-warn-conflicts torch==2.13.0 "d3rlpy>=2.8"
	$(OTHERS)/bin/python -m pip install --quiet --no-warn-conflicts --upgrade gymnasium
	touch $@
