PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
LOWEST_VENV ?= .venv-lowest

.PHONY: demo test pytest lint format fuzz coverage lowest constraints bench image grafana

# The tests start Python many times. No start should compile secmon anew, or set idle BLAS threads spinning.
pytest fuzz coverage lowest: export PYTHONDONTWRITEBYTECODE =
pytest fuzz coverage lowest: export OPENBLAS_NUM_THREADS = 1

demo: $(VENV)/installed-demo
	@$(BIN)/secmon demo $(ARGS)

test:
	@$(MAKE) --no-print-directory --jobs=2 lint pytest

# Many tests wait for a server, so two cores carry three workers.
pytest: $(VENV)/installed-test $(VENV)/edge-node
	$(BIN)/pytest -n 3 $(ARGS)

lint: $(VENV)/installed-test
	$(BIN)/ruff format --check .
	$(BIN)/ruff check .
	$(BIN)/mypy
	$(BIN)/lint-imports

format: $(VENV)/installed-test
	$(BIN)/ruff check --fix-only .
	$(BIN)/ruff format .

fuzz: $(VENV)/installed-test
	FUZZ_SCALE=30 $(BIN)/pytest -n 2 $$(grep -rlE 'harness.scale|PUBLIC_SETS' tests --include 'test_*.py')

coverage: $(VENV)/installed-test
	$(BIN)/coverage erase
	$(BIN)/coverage run -m pytest -n 2 $(ARGS)
	$(BIN)/coverage combine --quiet
	$(BIN)/coverage report

lowest: $(LOWEST_VENV)/installed
	$(LOWEST_VENV)/bin/pytest $(or $(ARGS),-n 2)

# Renews the versions that the image is built from. The header is left out, since it can name a registry.
constraints: $(BIN)/uv
	$(BIN)/uv pip compile --quiet --upgrade --universal --python-version 3.11 --no-header --no-annotate \
		--extra sparkplug --extra xlsx --extra cgmes --output-file constraints.txt pyproject.toml

image:
	scripts/build_image.sh

# Grafana's own display code, without which tests/config/test_display.py skips. A lock file would name a registry.
grafana: $(VENV)/installed-test
	npm install --prefix build/grafana --no-save --no-package-lock --ignore-scripts --no-audit --no-fund \
		@grafana/data@11.6.0 jsdom@26
	$(BIN)/pytest tests/config/test_display.py $(ARGS)

bench: $(VENV)/installed-bench
	$(BIN)/python -m benchmarks $(ARGS)

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

# amqtt and import-linter ask for a newer typer, PyYAML and rich than secmon does, so those bounds are forced.
$(LOWEST_VENV)/installed: pyproject.toml scripts/lowest_versions.py
	$(PYTHON) -m venv --clear $(@D)
	$(@D)/bin/python -m pip install --quiet --disable-pip-version-check uv
	$(@D)/bin/python scripts/lowest_versions.py > $(@D)/lowest.txt
	grep -E '^(pyyaml|rich|typer)==' $(@D)/lowest.txt > $(@D)/forced.txt
	$(@D)/bin/uv pip install --quiet --python $(@D)/bin/python \
		--constraint $(@D)/lowest.txt --override $(@D)/forced.txt --editable '.[test]'
	@touch $@

$(BIN)/uv: | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check uv

# A real Sparkplug node for the tests. It needs paho 1, so it is kept apart from secmon's libraries.
$(VENV)/edge-node: | $(VENV)/installed-test
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --no-warn-conflicts --target $@ 'pysparkplug>=0.6,<0.7'

# uv takes a tenth of pip's time over these. It does not read pip's settings, so pip steps in where it fails.
$(VENV)/installed-test: pyproject.toml | $(BIN)/uv
	$(BIN)/uv pip install --quiet --python $(BIN)/python --editable '.[test]' \
		|| $(BIN)/python -m pip install --quiet --disable-pip-version-check --editable '.[test]'
	@touch $@

# One stamp per extra, so that the demo does not wait for the test tools.
$(VENV)/installed-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable '.[$*]'
	@touch $@
