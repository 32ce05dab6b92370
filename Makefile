PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/$(if $(filter Windows_NT,$(OS)),Scripts,bin)

.PHONY: demo test examples soak lint bench mutate

demo: $(VENV)/.installed
	$(BIN)/hil demo

test: $(VENV)/.installed-dev
	$(BIN)/pytest -n auto

examples: $(VENV)/.installed-dev
	$(BIN)/pytest -n auto -m examples --timeout 900

soak: $(VENV)/.installed-dev
	$(BIN)/pytest -n auto -m soak --timeout 1800

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(VENV)/.installed-dev
	$(BIN)/python -m benchmarks

# make mutate ARGS="coordination --again"; ARGS=--help lists the targets and options.
mutate: $(VENV)/.installed-mutate
	$(BIN)/python -m mutation $(ARGS)

$(VENV)/pyvenv.cfg:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(VENV)/pyvenv.cfg
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -e .
	touch $@

$(VENV)/.installed-dev: pyproject.toml | $(VENV)/pyvenv.cfg
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -e ".[dev]"
	touch $@ $(VENV)/.installed

$(VENV)/.installed-mutate: pyproject.toml | $(VENV)/pyvenv.cfg
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -e ".[mutate]"
	touch $@ $(VENV)/.installed
