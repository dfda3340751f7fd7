PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
PIP = $(BIN)/python -m pip --quiet --disable-pip-version-check
# pip would make bytecode on one core, and for each package's tests too.
export PIP_COMPILE = no
BYTECODE = $(BIN)/python -m compileall -qq -j0 -x /tests/ pycmc $(VENV)/lib || true
NATIVE = setup.py pyproject.toml $(wildcard csrc/*.p* csrc/kernels/*)
RELEASE = a2e7e0d
RELEASE_BUILD = build/release-$(RELEASE)
RELEASE_PATH ?= $(RELEASE_BUILD)

.PHONY: demo test lint docs bench wheel sanitize clean

demo: $(VENV)/built
	$(BIN)/pycmc demo

test: $(VENV)/built $(VENV)/extra-test
	$(BIN)/python -m pytest -q --numprocesses auto --maxprocesses 4 --dist worksteal

lint: $(VENV)/extra-test $(VENV)/extra-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	PATH="$(abspath $(BIN)):$$PATH" cython-lint csrc
	$(BIN)/mypy

# The site lands in build/docs. Its examples redraw docs/images.
docs: $(VENV)/built $(VENV)/extra-docs
	rm -rf build/docs docs/reference
	$(BIN)/sphinx-build --quiet --fail-on-warning docs build/docs

# Rewrites the tables of docs/performance.md. ONLY takes pytest's options, such as "-k bootstrap".
bench: $(VENV)/built $(VENV)/extra-test $(VENV)/extra-bench .venv-peers/ready \
		$(filter $(RELEASE_BUILD),$(RELEASE_PATH))
	RELEASE_PATH="$(RELEASE_PATH)" PEERS_PYTHON=.venv-peers/bin/python \
		$(BIN)/python -m pytest -q benchmarks --publish $(ONLY)

# The folder gets its name last, so that a broken build is never taken for a finished one.
$(RELEASE_BUILD): | $(VENV)/pyvenv.cfg
	rm -rf $@.source $@.new && mkdir -p $@.source
	git archive --output $@.source/source.tar $(RELEASE)
	tar -xf $@.source/source.tar -C $@.source
	$(PIP) install --no-deps --target $@.new ./$@.source
	rm -r $@.source && mv $@.new $@

# The wheel is built from the sdist, and lands beside it in dist/.
wheel: $(VENV)/extra-wheel
	rm -rf dist
	$(BIN)/python -m build
	mkdir dist/raw && mv dist/*.whl dist/raw
	PATH="$(abspath $(BIN)):$$PATH" auditwheel repair --strip --wheel-dir dist dist/raw/*.whl
	rm -r dist/raw

# Builds in a copy, so that the usual build stays. Python itself leaks, so leaks are not sought.
sanitize: $(VENV)/extra-test $(VENV)/extra-wheel
	mkdir -p build/sanitize
	git ls-files | tar -cT - | tar -xC build/sanitize
	cd build/sanitize && PYCMC_BUILD=sanitize $(abspath $(BIN))/python setup.py -q build_ext --inplace
	cd build/sanitize && ASAN_OPTIONS=detect_leaks=0:allocator_may_return_null=1 \
		LD_PRELOAD="$$($(CC) -print-file-name=libasan.so) $$($(CC) -print-file-name=libstdc++.so)" \
		$(abspath $(BIN))/python -m pytest -q --capture sys --numprocesses auto --maxprocesses 4

clean:
	rm -rf build dist docs/reference .venv* *.egg-info pycmc/_native/*.so

$(VENV)/pyvenv.cfg:
	@echo "Making a Python environment in $(VENV)"
	@$(PYTHON) -m venv $(VENV)

# pip says nothing of a build or all of it, so show the lines of progress, and the rest on failure.
$(VENV)/built: $(NATIVE) | $(VENV)/pyvenv.cfg
	@echo "Fetching the build tools, and translating Cython to C"
	@rm -f $@
	@($(BIN)/python -m pip --verbose install --editable . && touch $@) 2>&1 \
		| tee $@.log | grep --line-buffered -E '^ *compiled [0-9]|^Installing collected' || true
	@test -f $@ || (cat $@.log; false)
	@$(BYTECODE)

# An extra's packages, without building the project again.
$(VENV)/extra-%: pyproject.toml | $(VENV)/pyvenv.cfg
	$(BIN)/python -c "import tomllib; p = tomllib.load(open('pyproject.toml', 'rb'))['project']; \
		print(*p['dependencies'], *p['optional-dependencies']['$*'], sep='\n')" > $@.txt
	$(PIP) install --requirement $@.txt
	@$(BYTECODE)
	touch $@

# These peers need older versions of NumPy and numba. particles 0.3 brings what 0.4 needs, without
# its pin of NumPy, which FinancePy cannot meet.
.venv-peers/ready:
	$(PYTHON) -m venv .venv-peers
	.venv-peers/bin/python -m pip --quiet install financepy==1.1.2 particles==0.3
	.venv-peers/bin/python -m pip --quiet install --no-deps particles==0.4
	touch $@
