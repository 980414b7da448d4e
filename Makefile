PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin

.PHONY: run view test lint bench
run: $(VENV)/.has-core  ## Run the default city; pass more with ARGS="--seed 2"
	$(BIN)/chargecast run $(ARGS)

view: $(VENV)/.has-view  ## Watch it in a browser
	$(BIN)/chargecast view $(ARGS)

test: $(VENV)/.has-test
	$(BIN)/pytest -n auto $(ARGS)

# mypy takes the package's name from its folder, so it is shown the repository through a link named chargecast.
lint: $(VENV)/.has-test $(VENV)/.has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-cache
	mkdir -p $(VENV)/typed && ln -sfn "$(CURDIR)" $(VENV)/typed/chargecast
	cd $(VENV)/typed && ../bin/mypy --config-file chargecast/pyproject.toml -p chargecast

# About two hours on two idle cores. What needs data from ../shared is skipped without it.
# For some of them: make bench BENCHMARKS="helsinki scale"
BENCHMARKS ?= helsinki scale sweep broker matching power maps stations traces view forecasts balanced plugs plan on_demand gossip logs
bench: $(VENV)/.has-test
	@for name in $(BENCHMARKS); do echo "== $$name"; $(BIN)/python benchmarks/$$name.py || exit 1; done

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "chargecast needs Python 3.11 or newer: try make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.has-%: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable ".$(if $(filter core,$*),,[$*])"
	@touch $@
