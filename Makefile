# Each target installs what it needs. The emulated network needs root, so some ask for sudo.
BIN := .venv/bin
SUDO := $(if $(filter 0,$(shell id -u)),,sudo --preserve-env=CI,FLOWTHIN_DATA PYTHONDONTWRITEBYTECODE=1)
PYTEST := $(BIN)/pytest -q -p no:cacheprovider

.PHONY: demo install test lint lock

demo: install
	$(SUDO) $(BIN)/flowthin demo

install:
	@scripts/install.sh

test:
	@scripts/install.sh dev
	$(PYTEST) -n 2 --dist worksteal -m "not switch"
	$(SUDO) $(PYTEST) -n 2 --dist worksteal -m "switch and not heavy"
	$(SUDO) $(PYTEST) -m heavy

lint:
	@scripts/install.sh dev
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

lock:
	rm -rf .venv && python3 -m venv .venv && $(BIN)/pip install --quiet -e '.[climate,dask,dev]'
	$(BIN)/pip freeze --exclude-editable > requirements.lock
