# Both `make demo` and `make test` set up .venv by themselves. They need Python 3.11 and a C compiler.
PYTHON ?= python3
BIN := .venv/bin
CORE := pyproject.toml setup.py $(wildcard ext/*.* ext/*/*.*)

.PHONY: demo test lint docs clean

demo: .venv/.installed
	$(BIN)/hlogit demo

test: .venv/.installed-dev
	$(BIN)/pytest -q -n auto

lint: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	PATH="$(CURDIR)/$(BIN):$$PATH" cython-lint ext
	$(BIN)/lint-imports

docs: .venv/.installed-dev
	$(BIN)/mkdocs build --strict

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.installed: $(CORE) | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/.installed-dev: $(CORE) | $(BIN)/python
	$(BIN)/python -m pip install --quiet --no-compile --editable '.[dev]'
	touch $@ .venv/.installed

clean:
	rm -rf .venv build dist *.egg-info hlogit/_ext/*.so
