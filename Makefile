# Needs Python, a C++17 compiler and make. Everything else is installed into .venv.
# Through a shell, so that commands are looked up on the PATH set below.
SHELL := /usr/bin/env sh
PYTHON ?= python3
VENV := $(CURDIR)/.venv
export PATH := $(VENV)/bin:$(PATH)
PIP := "$(VENV)/bin/python" -m pip install --quiet --disable-pip-version-check
PACKAGE := pyproject.toml CMakeLists.txt \
  $(shell find cpp python -type f -not -name '*.pyc' -not -name '*.so')
CPP = $(shell find bench cpp tests examples -name '*.cpp' -o -name '*.hpp')
# A process a core. Their threads must then sleep when idle, and not spin.
PYTEST = OMP_WAIT_POLICY=passive OPENBLAS_NUM_THREADS=1 \
  python -m pytest -n auto --maxprocesses 4 --dist worksteal
# Eigen and Boost come as cmeel packages, which share one prefix.
CONFIGURE = cmake -G Ninja -DMCAP_TESTS=ON -DCMAKE_PREFIX_PATH="$$(python cpp/cmake/eigen_prefix.py)"

.PHONY: demo test test-python test-slow test-cpp test-hosts test-sanitized test-threads test-versions \
  test-oldest test-newest lint bench bench-kernels bench-setup wheel test-wheel clean

demo: .venv/installed
	python examples/demo.py

test: test-cpp test-python

test-python: .venv/installed .venv/group-test
	$(PYTEST) -m "not slow"

test-slow: .venv/installed .venv/group-test
	$(PYTEST) -m slow

# The C++ tests, then the example against the installed library.
test-cpp: .venv/group-cpp
	$(CONFIGURE) -S . -B build/release
	cmake --build build/release
	OMP_WAIT_POLICY=passive ctest --parallel 2 --test-dir build/release --output-on-failure
	cmake --install build/release --prefix build/prefix
	cmake -G Ninja -S examples/embed -B build/embed -DCMAKE_PREFIX_PATH="$(CURDIR)/build/prefix"
	cmake --build build/embed
	build/embed/embed

# Needs HDF5's C++ library, and R with Rcpp.
test-hosts: test-cpp .venv/installed .venv/group-test
	cmake -G Ninja -S examples/hdf5 -B build/hdf5 -DCMAKE_PREFIX_PATH="$(CURDIR)/build/prefix"
	cmake --build build/hdf5
	python .ci/hosts.py

test-sanitized: .venv/group-cpp
	$(CONFIGURE) -S . -B build/sanitized -DCMAKE_BUILD_TYPE=Debug -DCMAKE_CXX_FLAGS_DEBUG=-g1 \
	  -DCMAKE_CXX_FLAGS="-O1 -fsanitize=address,undefined -fno-sanitize-recover=all -D_GLIBCXX_ASSERTIONS"
	cmake --build build/sanitized
	ctest --test-dir build/sanitized --output-on-failure

# Under ThreadSanitizer, which cannot see into OpenMP, and so without it; and through add_subdirectory.
test-threads: .venv/group-cpp
	$(CONFIGURE) -S examples/embed -B build/threads -DMCAP_SOURCE_DIR="$(CURDIR)" -DMCAP_OPENMP=OFF \
	  -DCMAKE_CXX_FLAGS="-g1 -fsanitize=thread"
	cmake --build build/threads
	build/threads/embed
	ctest --test-dir build/threads/mcap --output-on-failure --exclude-regex 'api_'

# The Python tests on the oldest versions that pyproject.toml declares, and on the newest.
test-versions: test-oldest test-newest

test-oldest test-newest: test-%: .venv/created
	python .ci/versions.py $*

lint: .venv/group-lint
	ruff check .
	ruff format --check .
	mypy
	@clang-format --dry-run --Werror $(CPP)
	$(CONFIGURE) -S . -B build/tidy -DSKBUILD=1 -DMCAP_OPENMP=OFF -DCMAKE_EXPORT_COMPILE_COMMANDS=ON \
	  -DPython_EXECUTABLE="$(VENV)/bin/python" -Dpybind11_DIR="$$(python -m pybind11 --cmakedir)"
	sed -n 's/^ *"file": "\(.*\)".*/\1/p' build/tidy/compile_commands.json | sort -u | \
	  xargs -P "$$(getconf _NPROCESSORS_ONLN)" -n 1 \
	  clang-tidy --quiet -p build/tidy \
	  --extra-arg=-Wno-unknown-warning-option --extra-arg=-Wno-deprecated-declarations
	clang-tidy --quiet examples/embed/main.cpp -- -std=c++17 -Icpp/include

# Lists the benchmarks; or runs some, as in: make bench RUN="speed --quick"
bench: bench-setup
	python bench/run.py $(RUN)

bench-kernels: .venv/group-cpp
	$(CONFIGURE) -S . -B build/release
	cmake --build build/release --target kernels_bench
	build/release/tests/cpp/kernels_bench

bench-setup: .venv/installed .venv/group-bench

# Linux only. The wheel is built from the sdist, and then given its own OpenMP runtime.
wheel: .venv/group-wheel
	rm -rf dist build/unrepaired
	python -m build --outdir build/unrepaired
	auditwheel repair --wheel-dir dist build/unrepaired/*.whl
	mv build/unrepaired/*.tar.gz dist

test-wheel: wheel
	python .ci/wheels.py

clean:
	rm -rf .venv build dist

.venv/created:
	$(PYTHON) -m venv .venv
	$(PIP) --upgrade 'pip>=25.1'
	touch $@

.venv/installed: .venv/created $(PACKAGE)
	@echo "Compiling mcap, which takes a few minutes."
	"$(VENV)/bin/python" -m pip install --verbose --disable-pip-version-check .
	touch $@

# One of pyproject.toml's dependency groups.
.PRECIOUS: .venv/group-%
.venv/group-%: .venv/created pyproject.toml
	$(PIP) --group $*
	touch $@
