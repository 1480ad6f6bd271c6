BIN := .venv/bin
READY := .venv/.ready

.PHONY: setup demo test lint docs case-studies bench calibrate wheel-check

setup: $(READY)

$(READY): pyproject.toml scripts/setup.sh
	sh scripts/setup.sh
	touch $@

test: $(READY)
	$(BIN)/python -m pytest

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
