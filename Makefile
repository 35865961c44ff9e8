PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

# The tests start many processes, and each would compile every module again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: app demo test validate lint formulas options

demo: $(VENV)/.core
	$(BIN)/designplanner demo --out demo

app: $(VENV)/.app
	$(BIN)/designplanner app

test: $(VENV)/.test
	$(BIN)/python -m pytest -n 2
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m tests.validation --quick

validate: $(VENV)/.test
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m tests.validation --report reports/validation.md $(if $(SEED),--seed $(SEED))

lint: $(VENV)/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

formulas: $(VENV)/.lint
	$(BIN)/python -m designplanner.symbolic.generate
	$(BIN)/ruff format designplanner/symbolic/generated.py

options: $(VENV)/.core
	$(BIN)/python -m designplanner.options.reference > docs/options.md

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.core: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

# One stamp for each extra. mypy reads the optional libraries' types too.
$(VENV)/.test $(VENV)/.reports: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$(subst .,,$(@F))]"
	touch $@

$(VENV)/.app: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[app,formats,learn]"
	touch $@

$(VENV)/.lint: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[test,lint]"
	touch $@

REPORTS := study calibration choice randomization assurance over_time survival savings crossfitting case

.PHONY: reports benchmark
reports: $(REPORTS:%=report-%)

report-%: $(VENV)/.reports
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m reports.$*

benchmark: $(VENV)/.reports
	$(BIN)/python -m benchmarks

$(BIN)/uv: | $(BIN)/python
	$(BIN)/python -m pip install --quiet uv

.PHONY: test-lowest test-spark test-install
test-lowest: $(BIN)/uv
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python .venv-lowest
	$(BIN)/uv pip install --quiet --python .venv-lowest --resolution lowest-direct --editable ".[test]"
	.venv-lowest/bin/python -m pytest -n 2 -m "$(MARKS)"

# Needs Java 17 or 21. Without Java or PySpark these tests fail: they do not skip.
test-spark: $(BIN)/uv
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python .venv-spark
	$(BIN)/uv pip install --quiet --python .venv-spark --editable ".[test-spark]"
	DESIGNPLANNER_TEST_SPARK=1 SPARK_LOCAL_IP=127.0.0.1 \
		.venv-spark/bin/python -m pytest tests/data/test_agreement.py -k pyspark

test-install:
	PYTHON=$(PYTHON) bash tests/install.sh
