# Every target sets up what it needs in .venv, and needs only Python 3.11 or later and a C compiler.

PYTHON ?= python3
DATA ?= ../shared/data

BIN := .venv/bin
PIP_INSTALL := -m pip install --quiet --disable-pip-version-check --no-compile
INSTALL := $(BIN)/python $(PIP_INSTALL)
SOURCES := misqp tests docs examples benchmarks setup.py pyproject.toml README.md LICENSE
BUILD_TOOLS := import tomllib; print(*tomllib.load(open("pyproject.toml", "rb"))["build-system"]["requires"], sep="\n")
BENCHMARKS = $(basename $(notdir $(shell grep -l '^if __name__ == "__main__"' benchmarks/*.py)))
# The problems in the tests and the benchmarks are too small to gain from threads in BLAS.
ONE_THREAD := OPENBLAS_NUM_THREADS=1 OMP_NUM_THREADS=1
PYTEST := -m pytest --numprocesses auto --maxprocesses 4
# Python is not built with AddressSanitizer, so its runtime is preloaded, and that of C++ for the exceptions of other
# packages. Python also leaves memory for the system to free at exit; tests/reliability looks for leaks.
ASAN = LD_PRELOAD="$(shell $(CC) -print-file-name=libasan.so) $(shell $(CC) -print-file-name=libstdc++.so)" \
	ASAN_OPTIONS=detect_leaks=0:allocator_may_return_null=1 PYTHONMALLOC=malloc
TSAN = LD_PRELOAD="$(shell $(CC) -print-file-name=libtsan.so)" TSAN_OPTIONS=halt_on_error=1

# pip leaves bytecode to the first import. If it could not be kept, each process would compile SciPy again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test sanitize sanitize-threads oldest lint bench wheel compile clean
.NOTPARALLEL:

demo: compile
	@$(BIN)/python examples/portfolio/cardinality.py

test: .venv/with-dev compile
	$(ONE_THREAD) $(BIN)/python $(PYTEST) $(ARGS)

# A copy of the sources is built and tested, so that the ordinary modules stay as they are.
define build_copy
	mkdir -p $(1)
	cd $(1) && rm -rf $(SOURCES)
	tar -c --exclude '*.so' --exclude __pycache__ $(SOURCES) | tar -x -C $(1)
	ln -sfn ../../shared build/shared
	cd $(1) && MISQP_CHECKED=$(2) ../../$(BIN)/python setup.py --quiet build_ext --inplace
endef

sanitize: .venv/with-dev
	$(call build_copy,build/checked,1)
	cd build/checked && PYTHONPATH="$$PWD" $(ASAN) $(ONE_THREAD) ../../$(BIN)/python $(PYTEST) --capture=sys $(ARGS)

sanitize-threads: .venv/with-dev
	$(call build_copy,build/races,threads)
	cd build/races && PYTHONPATH="$$PWD" $(TSAN) $(ONE_THREAD) ../../$(BIN)/python -m pytest --capture=sys \
		tests/miqp/test_parallel.py $(ARGS)

# The modules are those compiled against the newest SciPy, as in a wheel.
oldest: wheel build/oldest.txt
	$(BIN)/python -m venv build/oldest
	build/oldest/bin/python $(PIP_INSTALL) --constraint build/oldest.txt "$$(echo dist/misqp-*.whl)[dev]"
	$(ONE_THREAD) build/oldest/bin/python $(PYTEST) $(ARGS)

lint: .venv/with-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	PATH="$(CURDIR)/$(BIN):$$PATH" cython-lint $$(find misqp -name '*.pyx' -o -name '*.pxd')
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/with-bench compile
	@test -d "$(DATA)" || { echo "There is no folder $(DATA). Run: make bench DATA=folder" >&2; exit 2; }
	@for name in $(BENCHMARKS); do $(ONE_THREAD) $(BIN)/python -m benchmarks.$$name "$(DATA)" $(ARGS) || exit; done

wheel: compile
	rm -f dist/misqp-*.whl
	$(BIN)/python -m pip wheel --quiet --disable-pip-version-check --no-build-isolation --no-deps --wheel-dir dist .

compile: .venv/ready
	@$(BIN)/python setup.py --quiet build_ext --inplace

clean:
	rm -rf .venv build dist *.egg-info
	find misqp -name '*.so' -delete

build/oldest.txt: pyproject.toml .ci/oldest.py
	mkdir -p build
	$(PYTHON) .ci/oldest.py > $@

.venv/ready: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("misqp needs Python 3.11 or later: set PYTHON")'
	@echo "Setting up .venv and compiling misqp. The first time, this takes a few minutes."
	@$(PYTHON) -m venv .venv
	@$(BIN)/python -c '$(BUILD_TOOLS)' > .venv/build-tools.txt
	@$(INSTALL) --requirement .venv/build-tools.txt
	@$(INSTALL) --no-build-isolation --editable .
	@touch $@

.venv/with-%: .venv/ready
	$(INSTALL) --no-build-isolation --editable ".[$*]"
	@touch $@
