PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt

# Notebook kernels start as plain "python". The matrices are small, and threads only slow them.
export PATH := $(CURDIR)/$(BIN):$(PATH)
export OMP_NUM_THREADS ?= 1

.PHONY: demo test docs lab notebooks pictures benchmarks

demo: $(VENV)/.core
	$(BIN)/mecdf report data/lakes.csv --value phosphorus --unit site_id --visit visit \
		--weight weight --stratum stratum --by region --grid 10,25,50 \
		--method smooth --scale log --population lakes \
		--label "Total phosphorus (µg/L)" --out output/demo
	@echo "Open $(CURDIR)/output/demo/report.html"

test: $(VENV)/.test
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache
	$(BIN)/pytest -q -n 2 --dist loadscope --nbval --nbval-current-env \
		--nbval-sanitize-with tests/notebooks/pictures.cfg notebooks
	$(BIN)/pytest -q -n 2 --dist loadfile

docs: $(VENV)/.docs
	rm -rf build/docs
	$(BIN)/sphinx-build --quiet --fail-on-warning --conf-dir docs --doctree-dir build/docs/cache . build/docs/site
	@echo "Open $(CURDIR)/build/docs/site/index.html"

lab: $(VENV)/.lab
	$(BIN)/jupyter lab notebooks/01_tour.ipynb $(LAB_OPTIONS)

notebooks: $(VENV)/.test
	$(BIN)/python tools/build_notebooks.py

pictures: $(VENV)/.test
	$(BIN)/python tools/manual_figures.py
	$(BIN)/python tools/photograph_reports.py

benchmarks: $(VENV)/.test
	@failed=0; for script in benchmarks/*.py; do \
		echo "== $$script"; $(BIN)/python $$script || failed=1; done; exit $$failed

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' || \
		{ echo "mecdf needs Python 3.11 or later; name one with make PYTHON=python3.12"; exit 1; }
	$(PYTHON) -m venv $(VENV)

$(VENV)/.core: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) -e .
	@touch $@

$(VENV)/.test: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) -e ".[test,dask]"
	@touch $@ $(VENV)/.core

$(VENV)/.docs: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) -e ".[docs]"
	@touch $@ $(VENV)/.core

$(VENV)/.lab: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) -e ".[lab]"
	@touch $@ $(VENV)/.core
