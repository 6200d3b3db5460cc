PYTHON ?= python3
SOURCE ?= sample
BIN := .venv/bin
PIP := $(BIN)/pip install --quiet --disable-pip-version-check --constraint constraints.txt

.PHONY: install run ui test test-long test-e2e test-cluster test-wheel test-lowest lint bench dictionary agreement pins

install: .venv/.installed

.venv/.installed: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	$(PIP) --editable '.[dev]'
	@touch $@

.venv/.cluster: .venv/.installed
	$(PIP) --editable '.[dev,cluster,cluster-test]'
	@touch $@

run: install
	@$(BIN)/fivestar run --source '$(SOURCE)'

# Without SOURCE it opens the store that is there: the sample's after `make run`.
ui: install
	@$(BIN)/fivestar ui $(if $(filter file,$(origin SOURCE)),,--source '$(SOURCE)')

# Two workers on small tables: further threads would only contend.
test: install
	OPENBLAS_NUM_THREADS=1 PYTHONDONTWRITEBYTECODE= $(BIN)/pytest -q -n 2 --dist worksteal

test-long: install
	OPENBLAS_NUM_THREADS=1 PYTHONDONTWRITEBYTECODE= $(BIN)/pytest -q -n 2 --dist worksteal -m long

test-e2e: install
	.ci/system-packages chromium
	$(BIN)/pytest -q -m e2e

test-cluster: .venv/.cluster
	.ci/system-packages postgresql redis-server
	$(BIN)/pytest -q -m cluster

test-wheel: install
	$(BIN)/pytest -q -m wheel

test-lowest: install
	$(BIN)/pytest -q -m lowest

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: install
	$(BIN)/python -m fivestar_pipeline_tests.benchmarks.refresh $(BENCH)

dictionary: install
	$(BIN)/python -m fivestar_pipeline_tests.data_dictionary
	$(BIN)/python -m fivestar_pipeline_tests.lineage_picture

# Needs the real data: see docs/method/agreement.md.
agreement: install
	$(BIN)/python -m fivestar_pipeline_tests.real.agreement_page

# Resolves the newest versions that pyproject.toml allows, for every Python and platform.
pins: install
	$(BIN)/uv pip compile --quiet --universal --python-version 3.11 --all-extras --upgrade --no-header --no-annotate \
		pyproject.toml --output-file constraints.txt
