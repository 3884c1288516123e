# Needs Python 3.11 or newer and nothing else: uv is fetched into the checkout if it is missing.
PYTHON ?= python3
UV := $(shell uv --version >/dev/null 2>&1 && echo uv || echo .tools/bin/uv)
FETCHED := $(filter .tools/%,$(UV))

.PHONY: demo test lint

demo: $(FETCHED)
	$(UV) run --no-dev python examples/demo.py

test: $(FETCHED)
	$(UV) run pytest -n 2

lint: $(FETCHED)
	$(UV) run ruff check .
	$(UV) run ruff format --check .
	$(UV) run mypy
	$(UV) run lint-imports

# Some systems ship Python without venv, and some without pip, so try both.
.tools/bin/uv:
	$(PYTHON) -m pip install --quiet --target .tools uv || \
		($(PYTHON) -m venv .tools && .tools/bin/python -m pip install --quiet uv)
