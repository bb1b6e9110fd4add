PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/pip install --quiet -c constraints.txt
JOBS ?= 3

.PHONY: demo test test-oldest lint schemas dashboard

demo: .venv/.product  ## Plans the tutorial's ship, with no broker.
	$(BIN)/quayplan plan examples/tutorial/arrival.edi --departure examples/tutorial/departure.edi \
	  --port KRPUS --cranes 2 --profile typical

# The solvers are compiled first, or every test process would compile them for itself.
test: .venv/.dev node_modules/.done
	$(BIN)/quayplan plugins warm
	$(BIN)/pytest -n $(JOBS) --dist loadfile --no-loadscope-reorder

# With the lowest version of each library that pyproject.toml allows. An older pydantic words
# the schemas differently.
test-oldest: .venv-oldest/.done
	.venv-oldest/bin/quayplan plugins warm
	.venv-oldest/bin/pytest -n $(JOBS) --dist loadfile --no-loadscope-reorder \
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
