PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

# pip compiles nothing here, which is quicker, so Python must keep what it compiles on import.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test docs bench reproduce

demo: $(VENV)/with-core  ## Fit a generated example survey
	$(BIN)/python -c "from phenon.datasets import make_survey; \
		make_survey(random_state=0)[0].to_csv('survey.csv', index=False)"
	$(BIN)/phenon fit survey.csv

test: $(VENV)/with-dev  ## Run every check
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/pytest -n auto

docs: $(VENV)/with-docs  ## Build the manual into build/docs
	$(BIN)/sphinx-build --fail-on-warning --fresh-env --quiet docs build/docs

bench: $(VENV)/with-bench  ## Time Phenon beside its peers; ONLY=iteration runs one benchmark
	$(BIN)/python -m benchmarks $(ONLY)

reproduce: $(VENV)/with-bench  ## Repeat the papers' experiments; ONLY=NAME runs one
	$(BIN)/python -m experiments $(ONLY)

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/with-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --no-compile --editable ".$(if $(filter core,$*),,[$*])"
	touch $@
