PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo install test lint package lowest tables figures reproduce bench bench-fit bench-ranges notebooks card clean

demo: install  ## take the example readings to a report, and solve a published case to a heatmap
	@mkdir -p out
	$(BIN)/mdpcbm example wear-readings > out/readings.csv
	$(BIN)/mdpcbm fit out/readings.csv --period 30 --failure-level 8 -o out/plant.toml --force \
	    --set currency=EUR --set setup_cost=2000 --set failure_penalty=50000 --set components.0.name=pump \
	    --set components.0.preventive_cost=3000 --set components.0.corrective_cost=9000 > out/fit.txt
	$(BIN)/mdpcbm example pumps > out/pumps.toml
	$(BIN)/mdpcbm solve out/pumps.toml --plot out/pumps.png
	$(BIN)/mdpcbm report out/plant.toml --title "Cooling water pumps" -o out/pumps.html

install: $(VENV)/.base  ## set up the virtual environment

test: $(VENV)/.dev
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n 2 --dist worksteal

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

package: $(VENV)/.dev  ## run the main job from a built wheel, outside the checkout
	PYTHON=$(abspath $(BIN))/python bash .ci/check-wheel

lowest: $(VENV)/.dev  ## run some tests at the lowest versions that setup.cfg allows
	PYTHON=$(abspath $(BIN))/python bash .ci/check-lowest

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
