# Each target sets up its own environment. To choose the interpreter: make test PYTHON=python3.13
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --no-compile --constraint constraints.txt --editable
RUNS ?= reports
TESTS ?= -m "not slow"
# pip compiles nothing here, so Python must keep the bytecode of what it imports.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: run today test lint bench replicate docs examples publish

run: $(VENV)/.installed
	$(BIN)/twostars run us

today: $(VENV)/.installed
	$(BIN)/twostars run us-today

replicate: $(VENV)/.installed
	$(BIN)/twostars replicate

test: $(VENV)/.installed-dev
	$(BIN)/python -m pytest --numprocesses logical --maxprocesses 4 --dist worksteal $(TESTS)

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(if $(wildcard .importlinter),$(BIN)/lint-imports)

bench: $(VENV)/.installed
	$(BIN)/python -m benchmarks.run $(BENCH)

docs: $(VENV)/.installed-docs
	$(BIN)/mkdocs build

examples: $(VENV)/.installed-docs
	$(BIN)/python -m docs.tools.examples

publish: $(VENV)/.installed
	$(BIN)/python -m docs.tools.publish $(RUNS) $(PUBLISH)

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "twostars needs Python 3.11 or later: add PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) .
	@touch $@

$(VENV)/.installed-dev: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) '.[test,lint]'
	@touch $@ $(VENV)/.installed

$(VENV)/.installed-docs: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) '.[docs]'
	@touch $@ $(VENV)/.installed
