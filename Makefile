# Each target makes what it needs, in .venv/ and build/. Only Python and a C++ compiler are assumed.
PYTHON ?= python3
# The photographs that `make bench` measures on.
IMAGES ?= corpus
# How long `make fuzz` runs, after its build.
FUZZ_SECONDS ?= 1800

BIN := .venv/bin
BUILD_INPUTS := pyproject.toml CMakeLists.txt $(shell find libtpd tcodec/native -name '*.cpp' -o -name '*.h' -o -name CMakeLists.txt)
C_SOURCES := $(shell find libtpd tcodec/native tests web/src -name '*.cpp' -o -name '*.[ch]')
CLANG_FORMAT ?= $(BIN)/clang-format
DEMO := build/demo
WEB_VENV := web/build/venv
# The venv is for this machine, so it goes without kernels that this processor cannot run.
AVX512 := $(shell grep -qs avx512_vnni /proc/cpuinfo && echo ON || echo OFF)

.PHONY: demo test web test-web test-c fuzz bench lint lint-c clean

demo: .venv/with-eval
	rm -rf $(DEMO)
	$(BIN)/python demo/run.py $(DEMO)

test: .venv/with-test
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n auto --dist worksteal

# These two need Debian packages, which they name if they are missing; .ci/install-packages gets all.
test-c: .venv/with-test
	$(BIN)/python tests/libtpd/check.py clang arm

fuzz: .venv/with-test
	$(BIN)/python tests/fuzz/run.py --seconds $(FUZZ_SECONDS)

# These two need more: web/build.sh and the tests name what is missing.
web:
	web/build.sh

test-web: web $(WEB_VENV)/installed
	npm --prefix web run --silent lint
	npm --prefix web test --silent
	OPENBLAS_NUM_THREADS=1 $(WEB_VENV)/bin/pytest web/test -p no:cacheprovider

# On a wheel, as users get it: an editable install's import hook would add to the start-up time.
bench: $(BIN)/pip
	rm -rf build/bench
	$(BIN)/pip wheel --quiet --no-deps --wheel-dir build/bench .
	$(PYTHON) -m venv build/bench/venv
	build/bench/venv/bin/pip install --quiet build/bench/*.whl
	build/bench/venv/bin/python benchmarks/speed.py "$(IMAGES)"
	build/bench/venv/bin/python benchmarks/small.py "$(IMAGES)"
	build/bench/venv/bin/python benchmarks/builds.py "$(IMAGES)"
	build/bench/venv/bin/python benchmarks/threads.py "$(IMAGES)"
	build/bench/venv/bin/python benchmarks/large.py "$(IMAGES)"
	build/bench/venv/bin/python benchmarks/sizes.py build/bench/*.whl

lint: .venv/with-lint
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(MAKE) --no-print-directory lint-c

lint-c:
	@$(CLANG_FORMAT) --dry-run --Werror $(C_SOURCES)

clean:
	rm -rf .venv build dist web/build web/dist web/node_modules

$(BIN)/pip:
	$(PYTHON) -m venv .venv

# An editable install with one extra. Edits to Python take effect at once; edits to C++ rebuild.
.venv/with-%: $(BUILD_INPUTS) | $(BIN)/pip
	SKBUILD_CMAKE_DEFINE=TPD_AVX512=$(AVX512) $(BIN)/pip install --quiet --editable ".[$*]"
	touch $@

# The browser tests code tiny images, so their tcodec is compiled once and without optimisation.
$(WEB_VENV)/installed: $(BUILD_INPUTS)
	$(PYTHON) -m venv $(WEB_VENV)
	SKBUILD_CMAKE_BUILD_TYPE=None SKBUILD_CMAKE_DEFINE=TPD_DISPATCH=OFF \
		$(WEB_VENV)/bin/pip install --quiet --no-compile --editable . playwright pytest
	touch $@
