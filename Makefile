# Every target sets up its own environment in .venv. Needs Python 3.11 or later.
PYTHON ?= python3
WORKERS ?= 4
BIN := .venv/bin
TESTING := OPENBLAS_NUM_THREADS=1 PYTHONDONTWRITEBYTECODE= $(BIN)/python -m
PYTEST := $(TESTING) pytest -q -n $(WORKERS) --dist worksteal

.PHONY: demo test endurance precompile avr8js lint bench flaws echoes soak soak-tracking check-install clean

demo: .venv/.installed
	$(BIN)/accctl demo

# Tests of emulated devices mostly wait, so there are more workers than two cores need.
test: precompile
	$(PYTEST)

endurance: precompile
	$(PYTEST) -m endurance

precompile: .venv/.installed
	$(TESTING) tests.precompile

# The simulator that the firmware's tests need.
avr8js:
	cd tests/firmware && npm install --no-package-lock --ignore-scripts --no-audit --no-fund

lint: .venv/.installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/.installed
	$(BIN)/python -m benchmarks $(ONLY)

flaws: .venv/.installed
	$(BIN)/python -m benchmarks.flaws $(TRIALS)

echoes: .venv/.installed
	$(BIN)/python -m benchmarks.echoes $(SCENES)

soak: .venv/.installed
	$(BIN)/python -m benchmarks.soak $(MINUTES)

soak-tracking: .venv/.installed
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m benchmarks.tracking $(MINUTES)

check-install: .venv/.installed
	$(BIN)/python tests/check_install.py

clean:
	rm -rf .venv build dist

.venv/.installed: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=python3.11")'
	@echo "Installing into .venv; the first time takes a minute or two."
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -e '.[dev]'
	@touch $@
