# Each target makes .venv, and builds the package into it, if needed.
PYTHON ?= python3
VENV := $(CURDIR)/.venv
export PATH := $(VENV)/bin:$(PATH)
PY := $(VENV)/bin/python
PIP := $(PY) -m pip install --quiet
JOBS ?= $(shell getconf _NPROCESSORS_ONLN)

CORE := $(shell find cpp cmake -type f) CMakeLists.txt pyproject.toml
CPP_FILES := $(shell find cpp tests/cpp examples/cpp benchmarks -name '*.[ch]pp' -not -path '*/build/*')
SITE_PACKAGES = $(shell $(PY) -c "import sysconfig; print(sysconfig.get_path('purelib'))")
# The C++ tests run on the widest instruction set of this machine.
NATIVE ?= $(if $(filter x86_64,$(shell uname -m)),-march=native)
CONFIGURE = cmake -S . -G Ninja -DSAMPLETS_BUILD_TESTS=ON -DCMAKE_PREFIX_PATH="$(SITE_PACKAGES)"

.PHONY: example test test-python test-cpp sanitize headers lint format bench bench-quick docs dev clean

example: .venv/.installed
	$(PIP) matplotlib
	$(PY) examples/terrain.py

test: test-python test-cpp

# Small fits gain more from processes than from threads. The tests of threads ask for their own.
test-python: .venv/.test
	OMP_NUM_THREADS=1 $(PY) -m pytest -n auto --maxprocesses 4 --dist loadfile

# $(1): the build folder, $(2): compiler flags
define run_cpp_tests
	$(CONFIGURE) -B build/$(1) -DCMAKE_CXX_FLAGS="$(2)"
	cmake --build build/$(1) --parallel $(JOBS)
	ctest --test-dir build/$(1) --output-on-failure --no-tests=error
endef

test-cpp: .venv/.tools
	$(call run_cpp_tests,tests,-O1 $(NATIVE))

sanitize: .venv/.tools
	$(call run_cpp_tests,sanitize,-Og -g1 $(NATIVE) -fsanitize=address -fsanitize=undefined -fno-sanitize-recover=all)

headers: .venv/.tools
	$(CONFIGURE) -B build/headers-$(notdir $(CXX)) -DCMAKE_CXX_COMPILER=$(CXX)
	cmake --build build/headers-$(notdir $(CXX)) --target samplets_headers --parallel $(JOBS)

lint: .venv/.test .venv/.lint
	ruff check .
	ruff format --check .
	@clang-format --dry-run --Werror $(CPP_FILES)
	mypy
	lint-imports --no-cache

format: .venv/.lint
	ruff format .
	ruff check --fix .
	@clang-format -i $(CPP_FILES)

bench: .venv/.bench
	$(PY) benchmarks/run.py $(SECTIONS)

bench-quick: .venv/.bench
	$(PY) benchmarks/run.py --quick $(SECTIONS)

docs: .venv/.installed
	$(PIP) "mkdocs<2" "mkdocstrings[python]"
	mkdocs build --strict

# Rebuilds one module only, for work on the core: make dev ISA=v4
ISA ?= baseline
dev: .venv/.tools
	$(PIP) --no-build-isolation -e . --config-settings=build-dir=build/dev --config-settings=cmake.define.SAMPLETS_INSTRUCTION_SETS=$(ISA)
	rm -f .venv/.installed

clean:
	rm -rf build output site

.venv/.tools:
	test -x $(PY) || $(PYTHON) -m venv .venv
	$(PIP) cmake ninja "scikit-build-core>=0.11" "pybind11>=3" "cmeel-eigen>=3.4.1,<4"
	touch $@

.venv/.installed: .venv/.tools $(CORE)
	@echo "Compiling the core. The first time, this takes a few minutes."
	$(PIP) --no-build-isolation -e . --config-settings=build-dir=build/wheel
	touch $@

.venv/.test .venv/.bench: .venv/.%: .venv/.installed
	$(PIP) --no-build-isolation -e ".[$*]" --config-settings=build-dir=build/wheel
	touch $@

.venv/.lint: .venv/.tools
	$(PIP) "ruff==0.17.*" "clang-format==23.*" "mypy==2.*" "import-linter==2.18.*"
	touch $@
