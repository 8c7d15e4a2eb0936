# Every target does its own set-up in .venv.
PYTHON ?= python3
BIN := .venv/bin
COMPILED := $(shell find factorgraph sourlas -name '*.pyx' -o -name '*.pxd' -o -name '*.h')

.PHONY: demo test lint bench clean

demo: .venv/installed
	@$(BIN)/python examples/send_photograph.py demo
	@$(BIN)/python examples/error_curve.py demo

test: .venv/installed
	$(BIN)/python -m pytest -q

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: .venv/peers
	$(BIN)/python benchmarks/decoding.py
	$(BIN)/python benchmarks/population.py
	$(BIN)/python benchmarks/campaign.py

clean:
	rm -rf .venv build demo *.egg-info
	find factorgraph sourlas -name '*.so' -delete

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit("Python 3.11 or later is needed: make PYTHON=python3.12" \
		if sys.version_info < (3, 11) else 0)'
	$(PYTHON) -m venv .venv || { rm -rf .venv; exit 1; }

.venv/installed: pyproject.toml setup.py $(COMPILED) | $(BIN)/python
	@echo "Installing into .venv and compiling the kernels, which takes a few minutes."
	$(BIN)/python -m pip install -q --disable-pip-version-check -e '.[dev]'
	@touch $@

.venv/peers: pyproject.toml | .venv/installed
	$(BIN)/python -m pip install -q --disable-pip-version-check -e '.[dev,bench]'
	@touch $@
