PYTHON ?= python3
BIN := .venv/bin
# What an editable install must be built again for.
BUILT_FROM := pyproject.toml setup.py $(wildcard streamsc/algorithm/kernels/*.pyx streamsc/algorithm/kernels/*.pxd)

.PHONY: demo test test-slow test-kafka test-oldest soak lint

demo: .venv/core
	$(BIN)/streamsc demo --text

test: .venv/dev
	OMP_NUM_THREADS=1 $(BIN)/pytest -q -n 3 --dist worksteal

# The test of sentence-transformers needs PyTorch, whose usual build for Linux is gigabytes of CUDA.
# So it is installed only if the package index offers the CPU build. Otherwise that test is skipped.
test-slow: .venv/dev
	@if $(BIN)/pip install -q "torch==2.13.0+cpu" 2> /dev/null; then $(BIN)/pip install -q -e ".[embedders]"; \
	  else echo "No CPU build of PyTorch was found, so sentence-transformers is not tested."; fi
	OMP_NUM_THREADS=1 $(BIN)/pytest -q -n 2 -m slow

# These two start Apache Kafka on 127.0.0.1, and so need Java 17 and Maven.
WITH_KAFKA := OMP_NUM_THREADS=1 STREAMSC_KAFKA_JARS=$(CURDIR)/.venv/kafka

test-kafka: .venv/dev .venv/kafka/fetched
	$(WITH_KAFKA) $(BIN)/pytest -q -n 2 --dist worksteal -m "" tests/connectors/kafka

soak: .venv/dev .venv/kafka/fetched
	$(WITH_KAFKA) $(BIN)/python -m benchmarks.soak

.venv/kafka/fetched: tests/connectors/kafka/pom.xml | .venv/made
	rm -rf $(@D)
	mvn -B -q -f $< dependency:copy-dependencies -DoutputDirectory=$(CURDIR)/$(@D)
	@touch $@

# Every `name>=version` in pyproject.toml becomes `name==version`, in an environment of its own.
test-oldest: | .venv/made
	$(PYTHON) -m venv --clear .venv/oldest
	grep -oE '[a-z-]+(\[[a-z,]+\])?>=[0-9.]+(post[0-9])?' pyproject.toml \
	  | sed -E 's/(\[.*\])?>=/==/' > .venv/oldest/versions.txt
	.venv/oldest/bin/pip install -q -c .venv/oldest/versions.txt -e ".[dev]"
	.venv/oldest/bin/pytest -q -n 3 --dist worksteal

lint: .venv/dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

.venv/made:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' || { \
	  echo "streamsc needs Python 3.11 or later: make PYTHON=python3.11 ..."; exit 1; }
	@command -v $(firstword $(CXX)) >/dev/null || { \
	  echo "A C++ compiler is needed to build streamsc and hnswlib, and none was found."; \
	  echo "Debian or Ubuntu: apt install g++ python3-dev. macOS: xcode-select --install."; exit 1; }
	@echo "Making a Python environment in .venv..."
	@$(PYTHON) -m venv .venv
	@touch $@

.venv/core: $(BUILT_FROM) | .venv/made
	@echo "Downloading the dependencies, and compiling hnswlib and streamsc. This takes a minute or two..."
	$(BIN)/pip install --disable-pip-version-check --progress-bar off -e ".[text]"
	@touch $@

.venv/dev: $(BUILT_FROM) | .venv/made
	$(BIN)/pip install -q -e ".[dev]"
	$(BIN)/pip install -q --no-deps bertopic  # its recipe needs neither UMAP nor PyTorch
	@touch $@ .venv/core
