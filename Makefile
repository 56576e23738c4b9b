PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/pip install --quiet --constraint constraints.txt

.PHONY: demo test lint benchmark

demo: .venv/.product
	$(BIN)/harness eval --codec multirate --codec jpeg2000 --dataset aviris --previews
	$(BIN)/harness leaderboard harness-runs --site site

test: .venv/.tools
	OMP_NUM_THREADS=1 $(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist worksteal

lint: .venv/.tools
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

benchmark: .venv/.tools
	OMP_NUM_THREADS=1 $(BIN)/pytest tests/benchmarks/test_*.py

.venv/pyvenv.cfg:
	$(PYTHON) -m venv .venv

.venv/.product: .venv/pyvenv.cfg pyproject.toml constraints.txt
	$(INSTALL) --editable .
	touch $@

.venv/.tools: .venv/pyvenv.cfg pyproject.toml constraints.txt
	$(INSTALL) --editable '.[dev]'
	touch $@ .venv/.product
