PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# An idle worker takes tests from the far end of the other's list, so both finish together and
# they seldom compile the same filter at once.
# The workers fill the cores, so the idle threads of a matrix library would only spin on them.
PYTEST := OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n auto --dist worksteal
# ArviZ 1.x needs Python 3.12 or later.
ARVIZ1_PYTHON ?= python3.13
FLOORS ?= .venv-floors
FLOOR_TESTS ?= tests/integration/test_floors.py tests/unit/returns tests/unit/series \
	tests/unit/report/test_storage.py
# The priors of the nudging paper.
EXAMPLE := eurusd --priors persistent --seed 1 --overwrite

.PHONY: demo compare test test-all test-arviz1 floors lint docs notebooks benchmark validate reproduce

demo: $(VENV)/installed
	$(BIN)/smcinfer fit eurusd-full --seed 1 --overwrite --out results/demo

compare: $(VENV)/installed
	$(BIN)/smcinfer compare $(EXAMPLE) --estimators bpf,nupf --particles 100,500,1000 \
		--draws 3000 --warmup 300 --out results/compare

test: $(VENV)/installed-dev
	$(PYTEST) -m "not slow" $(TESTS)

test-all: $(VENV)/installed-dev
	$(PYTEST) $(TESTS)

# Only the modules that use the marker are imported, as the others need packages that are absent.
test-arviz1: .venv-arviz1/installed-arviz1
	.venv-arviz1/bin/pytest -q -m arviz -o cache_dir=.venv-arviz1/pytest-cache \
		$$(grep -rlF --include='test_*.py' mark.arviz tests)

floors: $(FLOORS)/installed-floors
	$(FLOORS)/bin/pytest -q -o cache_dir=$(FLOORS)/pytest-cache $(FLOOR_TESTS)

lint: $(VENV)/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy smcinfer

docs: $(VENV)/installed-dev
	$(BIN)/sphinx-build --quiet --fail-on-warning --keep-going docs docs/_build/html
	@echo "Open docs/_build/html/index.html"

notebooks: $(VENV)/installed-dev
	PATH="$(abspath $(BIN)):$$PATH" jupyter execute $(FLAGS) notebooks/*.ipynb

benchmark: $(VENV)/installed-dev .venv-particles/installed-peer .venv-jax/installed-peer
	$(BIN)/python -m benchmarks.filters
	$(BIN)/python -m benchmarks.sampler
	$(BIN)/python -m benchmarks.stochvol
	$(BIN)/python -m benchmarks.release
	$(BIN)/python -m benchmarks.smooth
	$(BIN)/python -m benchmarks.online
	$(BIN)/python -m benchmarks.own_models
	$(BIN)/python -m benchmarks.reading
	$(BIN)/python -m benchmarks.high_dimensions
	$(BIN)/python -m benchmarks.cluster
	$(BIN)/python -m benchmarks.portfolio_scale

reproduce: $(VENV)/installed
	$(BIN)/python -m experiments $(FLAGS)
	$(MAKE) compare

validate: $(VENV)/installed-dev
	$(BIN)/python -m benchmarks.accuracy
	$(BIN)/python -m benchmarks.hard
	$(BIN)/python -m benchmarks.calibration
	$(BIN)/python -m benchmarks.online_accuracy
	$(BIN)/python -m benchmarks.backtest_sizes
	$(BIN)/python -m benchmarks.daily_job
	$(BIN)/python -m benchmarks.portfolio_accuracy
	$(BIN)/python -m benchmarks.maximum
	$(BIN)/python -m benchmarks.plugins

$(VENV)/installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/installed-dev: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet $(PIP_FLAGS) --editable ".[dev]"
	touch $(VENV)/installed $@

# PyMC is here because its version 6, which the plugin supports, is installed only with ArviZ 1.x.
.venv-arviz1/installed-arviz1: pyproject.toml
	$(ARVIZ1_PYTHON) -m venv .venv-arviz1
	.venv-arviz1/bin/python -m pip install --quiet $(PIP_FLAGS) --editable ".[pymc]" "arviz>=1" pytest
	touch $@

# Each dependency at exactly the oldest version that pyproject.toml allows, on Python 3.11.
$(FLOORS)/installed-floors: pyproject.toml
	$(PYTHON) -m venv --clear $(FLOORS)
	sed -n '/^dependencies/,/^]/s/ *"\(.*\)>=\([0-9.]*\).*/\1==\2/p' $< > $(FLOORS)/floors.txt
	$(FLOORS)/bin/python -m pip install --quiet $(PIP_FLAGS) --only-binary :all: \
		--requirement $(FLOORS)/floors.txt pytest openpyxl
	touch $@

# particles pins NumPy below 2, so each peer has an environment of its own.
.venv-%/installed-peer: benchmarks/peers/%.txt
	$(PYTHON) -m venv .venv-$*
	.venv-$*/bin/python -m pip install --quiet --requirement $<
	touch $@
