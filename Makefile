# Each target sets up what it needs in .venv; only Python 3.11+ and make are required.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
FEATURES := detect,excel,plot
# A file's tests share programs, and the files keep the order that tests/conftest.py gives them.
WORKERS := -n 2 --dist loadfile --no-loadscope-reorder
CHECK_VERSION := import sys; sys.version_info >= (3, 11) or sys.exit(\
	"jaxmod needs Python 3.11 or later, but %s is %d.%d. Name a newer one, as in: make %s PYTHON=python3.12" \
	% ((sys.executable,) + sys.version_info[:2] + ("$(MAKECMDGOALS)",)))

.PHONY: demo test test-slow test-gpu lint docs pictures bench notebooks check-notebooks check-wheel check-gpu check-newest check-oldest

demo: $(VENV)/.base
	@$(BIN)/jaxmod demo

test: $(VENV)/.test
	$(BIN)/pytest $(WORKERS) -m "not slow" $(ARGS)

test-slow: $(VENV)/.test
	$(BIN)/pytest $(WORKERS) -m slow $(ARGS)

test-gpu: $(VENV)/.test $(VENV)/.cuda
	JAXMOD_TEST_DEVICE=gpu $(BIN)/pytest $(WORKERS) -m "not slow" $(ARGS)

lint: $(VENV)/.test $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: $(VENV)/.docs
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env --conf-dir docs/site docs build/docs

# The page's own examples draw the pictures that it and the README show.
pictures: $(VENV)/.test
	cd docs && $(abspath $(BIN))/python -m doctest pictures.md

# ARGS="batch pmf" runs only those groups; ARGS=--help lists them. ARGS=gpu measures a card.
bench: $(VENV)/.$(if $(filter gpu,$(firstword $(ARGS))),cuda,bench)
	$(BIN)/python -m bench $(ARGS)

notebooks: $(VENV)/.dev
	$(BIN)/python notebooks/run.py --save

check-notebooks: $(VENV)/.dev
	JAXMOD_QUICK=1 $(BIN)/python notebooks/run.py

check-wheel: $(VENV)/.dev
	bash .ci/check-wheel $(BIN)/python

check-gpu: $(VENV)/.dev
	bash .ci/check-gpu $(BIN)/python $(VENV)-gpu $(ARGS)

check-newest: $(VENV)/.dev
	bash .ci/check-newest $(BIN)/python $(VENV)-newest $(ARGS)

check-oldest: $(VENV)/.dev
	$(BIN)/uv venv --clear --python $(BIN)/python $(VENV)-oldest
	$(BIN)/uv pip install --python $(VENV)-oldest --resolution lowest-direct -e ".[test,$(FEATURES)]"
	$(VENV)-oldest/bin/pytest $(WORKERS)

$(BIN)/python:
	@$(PYTHON) -c '$(CHECK_VERSION)'
	$(PYTHON) -m venv $(VENV) || { rm -f $@; exit 1; }

$(VENV)/.base: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet -e .
	@touch $@

$(VENV)/.cuda: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet -e ".[cuda]"
	@touch $@

$(VENV)/.%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet -e ".[$*,$(FEATURES)]"
	@touch $@
