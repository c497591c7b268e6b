PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: audit coq test lint notebooks lowest

audit: $(VENV)/.core
	$(BIN)/symkf audit --out build/report

# The same audit, with the theorems checked whole. It needs Coq: see docs/coq.md.
coq: $(VENV)/.core
	$(BIN)/symkf audit --coq --out build/report

test: $(VENV)/.test
	$(BIN)/python -m pytest -n 2 --dist loadgroup

lint: $(VENV)/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

notebooks: $(VENV)/.test
	$(BIN)/python notebooks/build.py

# The tests again, on the oldest dependencies that pyproject.toml allows.
lowest:
	$(PYTHON) -m venv .venv-lowest
	.venv-lowest/bin/python .ci/lowest.py > .venv-lowest/pins.txt
	.venv-lowest/bin/python -m pip install -q -c .venv-lowest/pins.txt -e ".[test]"
	.venv-lowest/bin/python -m pytest -n 2 --dist loadgroup

$(VENV)/.core: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install -q -e .
	touch $@

$(VENV)/.test $(VENV)/.lint: $(VENV)/.%: $(VENV)/.core
	$(BIN)/python -m pip install -q -e ".[$*]"
	touch $@
