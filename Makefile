# Each target installs what it needs. The emulated network needs root, so some ask for sudo.
BIN := .venv/bin
SUDO := $(if $(filter 0,$(shell id -u)),,sudo --preserve-env=CI,FLOWTHIN_DATA PYTHONDONTWRITEBYTECODE=1)
PYTEST := $(BIN)/pytest -q -p no:cacheprovider
# A stall of the machine can spoil a count of packets. Tests that took a second try are listed.
ON_SWITCHES := $(SUDO) $(PYTEST) --reruns 1 -rfER
KERNEL_TESTS := tests/kernel tests/controller/agent/test_traffic_control.py \
	$(addprefix tests/testbed/test_,forwarding.py failover.py queues.py)

.PHONY: demo install test test-kernel lint lock

demo: install
	$(SUDO) $(BIN)/flowthin demo

install:
	@scripts/install.sh

test:
	@scripts/install.sh dev
	$(PYTEST) -n 2 --dist worksteal -m "not switch"
	$(ON_SWITCHES) -n 2 --dist worksteal -m "switch and not heavy"
	$(ON_SWITCHES) -m heavy

test-kernel:
	@scripts/install.sh kernel
	$(SUDO) scripts/virtual_machine.sh $(PYTEST) --timeout 900 $(KERNEL_TESTS)

lint:
	@scripts/install.sh dev
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

lock:
	rm -rf .venv && python3 -m venv .venv && $(BIN)/pip install --quiet -e '.[climate,dask,dev]'
	$(BIN)/pip freeze --exclude-editable > requirements.lock
