PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/pip install --quiet --disable-pip-version-check
C_FILES := $(shell find edge -name '*.[ch]')
CORE := edge/detect/_core.abi3.so
SCRIPTS := .ci/run install.sh deploy/installer/chroot.sh $(wildcard tools/*.sh tests/rigs/*.sh tests/rigs/*/*.sh) \
	tests/system/guest/usr/local/sbin/observe.sh

.PHONY: demo test test-system bench setup system-packages lint unit clean

demo: $(VENV)/.demo $(CORE)
	$(BIN)/handrail demo

test: system-packages lint unit

test-system:
	tools/system-packages.sh --system
	$(MAKE) setup
	$(BIN)/pytest tests/system

bench: setup
	$(BIN)/python -m tests.bench

setup: $(VENV)/.dev $(CORE)

system-packages:
	tools/system-packages.sh

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache
	shellcheck --external-sources --check-sourced $(SCRIPTS)

unit: setup
	$(BIN)/pytest -n 4 --dist worksteal

clean:
	rm -rf $(VENV) build dist *.egg-info $(CORE)

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.demo: pyproject.toml | $(BIN)/python
	$(INSTALL) 'setuptools>=77' --editable .
	touch $@

$(VENV)/.dev: pyproject.toml | $(BIN)/python
	$(INSTALL) --editable '.[dev]'
	touch $@ $(VENV)/.demo

$(CORE): $(C_FILES) setup.py
	$(BIN)/python setup.py --quiet build_ext --inplace --force
