PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
PIP = $(BIN)/python -m pip --quiet --disable-pip-version-check
NATIVE = setup.py pyproject.toml $(wildcard csrc/*.p* csrc/kernels/*)

.PHONY: demo test lint bench clean

demo: $(VENV)/built
	$(BIN)/pycmc demo

test: $(VENV)/built $(VENV)/extra-test
	$(BIN)/python -m pytest -q

lint: $(VENV)/extra-test $(VENV)/extra-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	PATH="$(abspath $(BIN)):$$PATH" cython-lint csrc
	$(BIN)/mypy

bench: $(VENV)/built $(VENV)/extra-bench .venv-peers/ready
	PEERS_PYTHON=.venv-peers/bin/python $(BIN)/python -m pytest -q benchmarks

clean:
	rm -rf build dist .venv* *.egg-info pycmc/_native/*.so

$(VENV)/pyvenv.cfg:
	$(PYTHON) -m venv $(VENV)

$(VENV)/built: $(NATIVE) | $(VENV)/pyvenv.cfg
	$(PIP) install --editable .
	touch $@

# An extra's packages, without building the project again.
$(VENV)/extra-%: pyproject.toml | $(VENV)/pyvenv.cfg
	$(BIN)/python -c "import tomllib; p = tomllib.load(open('pyproject.toml', 'rb'))['project']; \
		print(*p['dependencies'], *p['optional-dependencies']['$*'], sep='\n')" > $@.txt
	$(PIP) install --requirement $@.txt
	touch $@

# These peers need older versions of NumPy and numba.
.venv-peers/ready:
	$(PYTHON) -m venv .venv-peers
	.venv-peers/bin/python -m pip --quiet install financepy==1.1.2 particles==0.3
	touch $@
