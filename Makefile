# Each target sets up .venv by itself; only Python 3.11 or later and make are needed.
PYTHON ?= python3
DATA ?= $(or $(PARAMGRID_DATA),../shared/data)
BIN := .venv/bin
LOWEST := build/lowest

.PHONY: demo test test-lowest lint docs figures benchmarks

demo: .venv/.demo
	$(BIN)/paramgrid demo -o demo

test: .venv/.dev
	$(BIN)/paramgrid compile --this-machine --quiet  # or each of the tests' processes would do it
	OMP_NUM_THREADS=1 $(BIN)/pytest -n auto --maxprocesses 4 --dist loadfile --no-loadscope-reorder

# Resampling is left out for the time that it takes to compile.
test-lowest: $(LOWEST)/.installed
	PYTHONPATH="$(CURDIR)" OMP_NUM_THREADS=1 \
	    $(LOWEST)/bin/python -m pytest tests/io tests/cli/test_gifti_and_cifti.py -k 'not resample'

lint: .venv/.dev
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/.docs
	rm -rf site
	$(BIN)/sphinx-build --quiet --fail-on-warning --doctree-dir build/doctrees --fresh-env docs site

figures: .venv/.dev
	for name in joshi2009 joshi2005; do \
	    $(BIN)/python scripts/$$name.py $(if $(wildcard $(DATA)),--data $(DATA)) || exit 1; done
	for name in chung2001 chung2008 qiu2006 folding_figure tutorial_figures; do $(BIN)/python scripts/$$name.py || exit 1; done

benchmarks: .venv/.dev
	$(BIN)/python -m pip install --quiet cat-surf  # a peer under the GPL, which nothing else uses
	for name in smoothing series first_run flattening cohorts study glm registration spectra shapes solvers; do \
	    $(BIN)/python scripts/benchmarks/$$name.py $(DATA) || exit 1; done

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.demo .venv/.dev .venv/.docs: .venv/.%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable '.[$*]'
	touch $@

$(LOWEST)/.installed: pyproject.toml .ci/lowest.py | $(BIN)/python
	$(BIN)/python -m venv --clear --without-pip $(LOWEST)
	$(BIN)/python .ci/lowest.py > $(LOWEST)/requirements.txt
	$(BIN)/python -m pip --python $(LOWEST)/bin/python install --quiet --disable-pip-version-check \
	    --no-compile --only-binary :all: --requirement $(LOWEST)/requirements.txt hypothesis pytest trimesh
	touch $@
