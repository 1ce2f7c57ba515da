PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo install test lint package tables figures reproduce bench bench-fit bench-ranges notebooks card clean

demo: install  ## solve the example to a cost table and a heatmap
	@mkdir -p out
	$(BIN)/mdpcbm example pumps > out/pumps.toml
	$(BIN)/mdpcbm solve out/pumps.toml --plot out/pumps.png

install: $(VENV)/.base  ## set up the virtual environment

test: $(VENV)/.dev
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n 2

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

package: $(VENV)/.dev  ## run the main job from a built wheel, outside the checkout
	PYTHON=$(abspath $(BIN))/python bash .ci/check-wheel

tables figures: install  ## write the published tables or figures into results/
	$(BIN)/mdpcbm reproduce $@

reproduce: install  ## both; fails if a value drifts from its reference
	$(BIN)/mdpcbm reproduce

bench: $(VENV)/.bench  ## measure speed and memory into results/benchmark/
	$(BIN)/python -m benchmarks $(BENCH)

bench-fit: install  ## measure the decisions that fits lead to, into docs/wear-laws.md
	$(BIN)/python -m benchmarks.fitting $(BENCH)

bench-ranges: install  ## measure how often a report's ranges hold the truth
	$(BIN)/python -m benchmarks.ranges

notebooks: $(VENV)/.dev  ## run the notebooks and store their pictures
	PATH="$(abspath $(BIN)):$$PATH" $(BIN)/jupyter-execute --inplace notebooks/*.ipynb

card: $(VENV)/.dev  ## renew the README's picture of the work card; needs chromium
	$(BIN)/python docs/draw_card.py

clean:
	rm -rf $(VENV) build dist out *.egg-info

$(VENV)/.base: setup.cfg
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "mdpcbm needs Python 3.11 or later; try make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet -e .
	@touch $@

$(VENV)/.dev $(VENV)/.bench: $(VENV)/.%: $(VENV)/.base
	$(BIN)/python -m pip install --quiet -e ".[$*]"
	@touch $@
