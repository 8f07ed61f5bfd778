PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/pip install --quiet --constraint constraints.txt
C_SOURCES := $(wildcard firmware/core/*.c sim/gcs_sim/native/*.c)
C_HEADERS := $(wildcard firmware/core/*.h sim/gcs_sim/native/*.h)
C_WARNINGS := -Wall -Wextra -Wshadow -Wdouble-promotion -Werror
# Or each of the processes that the tests start compiles all that it imports.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo build test lint bench

demo: .venv/installed
	$(BIN)/gcs run examples/backflip.yaml --sim --no-download

build: .venv/installed

test: lint
	$(BIN)/pytest --numprocesses 2 --dist loadgroup

lint: .venv/developing .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(CC) -std=c11 -O2 $(C_WARNINGS) -Ifirmware/core -shared -fPIC $(C_SOURCES) -o /dev/null

bench: .venv/developing .venv/installed
	$(BIN)/python -m tools.bench $(ARGS)

$(BIN)/pip:
	$(PYTHON) -m venv .venv

# Installing also compiles the on-board core into the simulator.
.venv/installed: pyproject.toml setup.py constraints.txt $(C_SOURCES) $(C_HEADERS) | $(BIN)/pip
	$(PIP) --editable .
	touch $@

# Most of torch is never imported, so its modules are byte-compiled only as they are used.
.venv/developing: pyproject.toml constraints.txt | $(BIN)/pip
	$(PIP) --no-compile --editable ".[dev,learn]"
	touch $@ .venv/installed
