PYTHON ?= python3
VENV ?= .venv

.PHONY: example test lint

example: $(VENV)/installed
	$(VENV)/bin/energysys austria-germany run --out results

test: $(VENV)/installed-dev
	$(VENV)/bin/pytest --numprocesses auto --maxprocesses 4 --dist worksteal

# mypy needs the installed shape, in which components/ and examples/ lie inside the package.
lint: $(VENV)/installed-dev
	$(VENV)/bin/ruff check .
	$(VENV)/bin/ruff format --check .
	rm -rf build && $(VENV)/bin/pip install --quiet --no-deps --target build/site .
	cd build/site && $(abspath $(VENV))/bin/mypy --strict --config-file ../../pyproject.toml energysys
	cd build/site && $(abspath $(VENV))/bin/lint-imports --config ../../pyproject.toml
	rm -rf build

$(VENV)/bin/pip:
	$(PYTHON) -m venv $(VENV)

$(VENV)/installed: setup.cfg | $(VENV)/bin/pip
	$(VENV)/bin/pip install --quiet --editable .
	touch $@

$(VENV)/installed-dev: setup.cfg | $(VENV)/bin/pip
	$(VENV)/bin/pip install --quiet --editable '.[dev]'
	touch $@ $(VENV)/installed
