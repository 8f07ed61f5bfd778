PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/pip install --quiet --constraint constraints.txt
C_SOURCES := $(wildcard firmware/core/*.c sim/gcs_sim/native/*.c)
C_HEADERS := $(wildcard firmware/core/*.h sim/gcs_sim/native/*.h)
C_WARNINGS := -Wall -Wextra -Wshadow -Wdouble-promotion -Werror

.PHONY: demo build test lint bench

demo: .venv/installed
	$(BIN)/gcs run examples/backflip.yaml --sim

build: .venv/installed

test: lint
	$(BIN)/pytest --numprocesses 2 --dist loadgroup

lint: .venv/installed .venv/developing
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(CC) -std=c11 -O2 $(C_WARNINGS) -Ifirmware/core -shared -fPIC $(C_SOURCES) -o /dev/null

bench: .venv/installed .venv/developing
	$(BIN)/python -m tools.bench $(ARGS)

$(BIN)/pip:
	$(PYTHON) -m venv .venv

# Installing also compiles the on-board core into the simulator.
.venv/installed: pyproject.toml setup.py constraints.txt $(C_SOURCES) $(C_HEADERS) | $(BIN)/pip
	$(PIP) --editable .
	touch $@

.venv/developing: pyproject.toml constraints.txt | .venv/installed
	$(PIP) --editable ".[dev,learn]"
	touch $@
