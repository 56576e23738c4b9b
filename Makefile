PYTHON ?= python3
BIN := .venv/bin
# Most of the libraries' modules are never imported, so each is compiled only when it first is.
INSTALL := $(BIN)/pip install --quiet --no-compile --constraint constraints.txt
# A second worker's load would bend the times that are published.
EVAL := $(BIN)/harness eval --no-track --workers 1
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test lint benchmark results tables manual site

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

# The whole standard benchmark. It needs the test splits: see docs/datasets.md.
# It resumes from its cache, and replaces the published results only once it has run to the end.
results: .venv/.product
	rm -rf build/benchmark/results build/controls/results
	for file in leaderboard/benchmark/*.toml; do \
	  $(EVAL) --config $$file --out build/benchmark \
	    $$(case $$file in */previews.toml) echo --previews;; esac) || exit; \
	done
	$(EVAL) --config leaderboard/controls.toml --out build/controls
	rm -rf leaderboard/results leaderboard/controls
	cp -r build/benchmark/results leaderboard/results
	cp -r build/controls/results leaderboard/controls

tables: .venv/.product
	$(BIN)/python -m doc_tables

manual: .venv/.tools
	$(BIN)/zensical build --clean --strict

# The published leaderboard, with the manual in site/manual.
site: manual
	$(BIN)/harness leaderboard leaderboard/results --site site --manual manual

.venv/pyvenv.cfg:
	$(PYTHON) -m venv .venv

.venv/.product: .venv/pyvenv.cfg pyproject.toml constraints.txt
	$(INSTALL) --editable .
	touch $@

.venv/.tools: .venv/pyvenv.cfg pyproject.toml constraints.txt
	$(INSTALL) --editable '.[dev]'
	$(INSTALL) --no-deps compressai
	touch $@ .venv/.product
