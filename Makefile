# Each target sets up what it needs in .venv. Pass options with ARGS, as in `make demo ARGS=--once`.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PIP := $(BIN)/python -m pip --disable-pip-version-check --quiet
# Packages that tests read but do not import, since their needs conflict with wattlet's.
SHARE := $(VENV)/share/wattlet
SEEDS ?= 10000
# Many tests wait for servers, so more workers than cores finish sooner.
WORKERS ?= 4
# Without bytecode, each process that a test starts would compile the sources again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test lint bench interop mutants soak setup micropython32 clean

demo: $(VENV)/core.done
	$(BIN)/wattlet demo $(ARGS)

test: setup
	$(BIN)/pytest --numprocesses $(WORKERS) --dist worksteal $(ARGS)

lint: setup $(VENV)/lint.done
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	MYPYPATH=$(SHARE)/stubs $(BIN)/mypy --config-file firmware/mypy.ini \
		--custom-typeshed-dir $(SHARE)/stubs --cache-dir .mypy_cache/firmware firmware
	$(BIN)/lint-imports

bench: setup
	$(BIN)/python -m tests.bench $(ARGS)

interop: setup
	$(BIN)/pytest tests/interop $(ARGS)

mutants: setup
	$(BIN)/python -m tests.mutants $(ARGS)

soak: $(VENV)/core.done
	$(BIN)/python -m tests.sim.soak $(SEEDS)

setup: $(VENV)/test.done

micropython32: $(SHARE)/micropython32/micropython

clean:
	rm -rf $(VENV) .mypy_cache .ruff_cache .pytest_cache .import_linter_cache wattlet-demo

$(VENV)/core.done: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(PIP) install --editable .
	$(BIN)/python -m compileall -q host_tools firmware/wattlet
	touch $@

$(VENV)/test.done: $(VENV)/core.done
	$(PIP) install 'pip>=25.1'
	$(PIP) install --no-compile --editable '.[all]' --group test
	$(PIP) install --no-compile --upgrade --target $(SHARE)/py20305 --no-deps py20305==0.16.1
	$(PIP) install --no-compile --upgrade --target $(SHARE)/zcbor --no-warn-conflicts \
		zcbor==0.9.1 'cbor2<6'
	if command -v npm >/dev/null; then npm install --silent --prefix $(SHARE)/wasm \
		@micropython/micropython-webassembly-pyscript@1.27.0; fi
	touch $@

$(VENV)/lint.done: $(VENV)/test.done
	$(PIP) install --group lint
	$(PIP) install --upgrade --target $(SHARE)/stubs 'micropython-esp32-stubs==1.29.0.post1'
	touch $@

$(SHARE)/micropython32/micropython: tests/support/build_micropython32.py | $(VENV)/core.done
	$(BIN)/python $< $(@D)
