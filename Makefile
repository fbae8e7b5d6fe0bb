PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# The priors of the nudging paper.
EXAMPLE := eurusd --priors persistent --seed 1 --overwrite

.PHONY: demo compare test lint notebooks benchmark validate reproduce

demo: $(VENV)/installed
	$(BIN)/smcinfer fit $(EXAMPLE) --out results/demo

compare: $(VENV)/installed
	$(BIN)/smcinfer compare $(EXAMPLE) --estimators bpf,nupf --particles 100,500,1000 \
		--draws 3000 --warmup 300 --out results/compare

test: $(VENV)/installed-dev
	$(BIN)/pytest -q -n auto $(TESTS)

lint: $(VENV)/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy smcinfer

notebooks: $(VENV)/installed-dev
	PATH="$(abspath $(BIN)):$$PATH" jupyter execute $(FLAGS) notebooks/*.ipynb

benchmark: $(VENV)/installed-dev .venv-particles/installed-peer .venv-jax/installed-peer
	$(BIN)/python -m benchmarks.filters
	$(BIN)/python -m benchmarks.sampler
	$(BIN)/python -m benchmarks.smooth
	$(BIN)/python -m benchmarks.online
	$(BIN)/python -m benchmarks.reading
	$(BIN)/python -m benchmarks.high_dimensions
	$(BIN)/python -m benchmarks.cluster

reproduce: $(VENV)/installed
	$(BIN)/python -m experiments $(FLAGS)
	$(MAKE) compare

validate: $(VENV)/installed-dev
	$(BIN)/python -m benchmarks.accuracy
	$(BIN)/python -m benchmarks.calibration
	$(BIN)/python -m benchmarks.plugins

$(VENV)/installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/installed-dev: $(VENV)/installed
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@

# particles pins NumPy below 2, so each peer has an environment of its own.
.venv-%/installed-peer: benchmarks/peers/%.txt
	$(PYTHON) -m venv .venv-$*
	.venv-$*/bin/python -m pip install --quiet --requirement $<
	touch $@
