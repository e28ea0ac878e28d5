PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint docs pins

demo: .venv/installed
	$(BIN)/pitcast analyze examples/line/line.toml --out results --service

test: .venv/installed-for-tests
	PYTHONDONTWRITEBYTECODE= $(BIN)/pytest

lint: .venv/installed-for-tests
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/installed
	$(BIN)/python -m infra.reference

# Needs uv. The pins carry no registry address.
pins:
	uv pip compile -q --universal --python-version 3.11 --no-header --no-annotate pyproject.toml -o infra/requirements.txt
	uv pip compile -q --universal --python-version 3.11 --no-header --no-annotate --extra test --extra lint -c infra/requirements.txt pyproject.toml -o infra/requirements-dev.txt

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml infra/requirements.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet -r infra/requirements.txt -e .
	touch $@

.venv/installed-for-tests: pyproject.toml infra/requirements-dev.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet -r infra/requirements-dev.txt -e .
	touch $@ .venv/installed
