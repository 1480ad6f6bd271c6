BIN := .venv/bin
READY := .venv/.ready

.PHONY: setup demo test lint docs pages case-studies bench calibrate package-check lowest-check

setup: $(READY)

$(READY): pyproject.toml scripts/setup.sh
	sh scripts/setup.sh
	touch $@

demo: $(READY)
	$(BIN)/bayesrepair compare valve_seats --seed 1 --plot cube.png
	$(BIN)/bayesrepair analyse docs/example/work_orders.csv --assets docs/example/assets.csv --end 2024-12-31 \
		--columns 'system=Asset,time=Date,event=Work type,mechanism=Part' \
		--events Corrective=failure,Inspection=none --seed 1 --title 'The example pumps' --report pumps.html

test: $(READY)
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -n 2 --dist worksteal

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: $(READY)
	$(BIN)/mkdocs build --strict

pages: $(READY)
	$(BIN)/python scripts/run_pages.py

case-studies: $(READY)
	$(BIN)/python scripts/run_notebooks.py

bench: $(READY)
	$(BIN)/python -m benchmarks

calibrate: $(READY)
	$(BIN)/python -m calibration.pm_advice
	$(BIN)/python -m calibration

package-check: $(READY)
	sh scripts/check_package.sh

lowest-check: $(READY)
	sh scripts/check_package.sh lowest-direct
