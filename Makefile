PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/pip install --quiet -c constraints.txt
JOBS ?= 3
# tests/conftest.py makes the groups, and puts the slowest first.
IN_PARALLEL = -n $(JOBS) --dist loadgroup --no-loadscope-reorder

.PHONY: demo test test-long test-oldest lint schemas dashboard

demo: .venv/.product  ## Plans the tutorial's ship, with no broker.
	$(BIN)/quayplan plan examples/tutorial/arrival.edi --departure examples/tutorial/departure.edi \
	  --port KRPUS --cranes 2 --profile typical

# The solvers are compiled first, or every test process would compile them for itself.
test: .venv/.dev node_modules/.done
	$(BIN)/quayplan plugins warm
	$(BIN)/pytest $(IN_PARALLEL) -m 'not long'

# The rest. Many of these wait for a timeout, so there is room for one more process.
test-long: JOBS = 4
test-long: .venv/.dev
	$(BIN)/quayplan plugins warm
	$(BIN)/pytest $(IN_PARALLEL) -m long

# Quick and long tests, with the lowest version of each library that pyproject.toml allows.
# An older pydantic words the schemas differently.
test-oldest: .venv-oldest/.done
	.venv-oldest/bin/quayplan plugins warm
	.venv-oldest/bin/pytest $(IN_PARALLEL) \
	  --ignore tests/operations --deselect tests/model/test_schemas.py

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo

schemas: .venv/.dev
	$(BIN)/python schemas/generate.py

dashboard: .venv/.dev
	$(BIN)/python -m deploy.grafana.generate

$(BIN)/pip:
	$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "quayplan needs Python 3.11 or later")'
	$(PYTHON) -m venv .venv

.venv/.product: pyproject.toml constraints.txt | $(BIN)/pip
	$(PIP) -e .
	$(BIN)/python -m compileall -q service plugins
	touch $@

.venv/.dev: pyproject.toml constraints.txt | $(BIN)/pip
	$(PIP) -e '.[dev]'
	$(BIN)/python -m compileall -q service plugins
	touch $@ .venv/.product

.venv-oldest/.done: pyproject.toml
	$(PYTHON) -m venv --clear .venv-oldest
	$(PYTHON) .ci/oldest.py > .venv-oldest/constraints.txt
	.venv-oldest/bin/python -m pip install --quiet -c .venv-oldest/constraints.txt -e '.[test]'
	touch $@

# Only the AsyncAPI test needs this, and without it that test says so.
node_modules/.done: package-lock.json
	if command -v npm >/dev/null; then npm ci --ignore-scripts --no-audit --no-fund && touch $@; fi
