PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint requirements.txt --editable
PYTEST := $(BIN)/python -m pytest --numprocesses auto --maxprocesses 8 --dist worksteal

.PHONY: figures studies bank check test test-core lint lab reference

# The paper's figures, notebooks and HTML.
figures: .venv/.base
	$(BIN)/fdloc reproduce

# Our studies too. CONTEST=DIR and FIELD=DIR name the contest's and the field events' files.
studies: .venv/.bank
	$(BIN)/fdloc reproduce --all $(if $(CONTEST),--contest-data "$(CONTEST)") $(if $(FIELD),--field-data "$(FIELD)")

# Install both simulators, which the benchmark needs.
bank: .venv/.bank

# Recompute the paper's numbers, and fail if they differ from the committed ones.
check: .venv/.base
	$(BIN)/fdloc reproduce --check

test: .venv/.dev .venv/.bank .venv/.dask
	$(PYTEST)

# The tests of the paper's part and of running notebooks. They need no simulator, and no Dask.
test-core: .venv/.dev
	$(PYTEST) tests/fdloc tests/fdloc_compendium tests/test_layout.py --ignore tests/fdloc_compendium/site -m 'not dask'

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# Write docs/reference.md from the docstrings.
reference: .venv/.base
	$(BIN)/python -m fdloc_compendium.site.reference

lab: .venv/.lab
	$(BIN)/jupyter lab notebooks/00_index.ipynb --ServerApp.root_dir=. $(if $(filter 0,$(shell id -u)),--allow-root)

.venv/.base: pyproject.toml requirements.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "fdloc needs Python 3.11 or later. Try: make PYTHON=python3.11")'
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(INSTALL) .
	touch $@

# One optional extra of pyproject.toml.
.venv/.%: .venv/.base
	$(INSTALL) '.[$*]'
	touch $@

.NOTPARALLEL:
