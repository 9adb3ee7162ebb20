# Each target sets up what it needs in .venv. Choose the interpreter with PYTHON=python3.13.
PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
unexport PYTHONDONTWRITEBYTECODE # the tests start many interpreters

.PHONY: demo test test-slow lint docs preview wheel lowest benchmarks

demo: $(VENV)/.base
	$(BIN)/goceframes demo -o goceframes-demo

test: CHOSEN = not slow
test-slow: CHOSEN = slow
test test-slow: $(VENV)/.test
	OPENBLAS_NUM_THREADS=1 OMP_NUM_THREADS=1 $(BIN)/pytest -q -n logical --maxprocesses 4 -m '$(CHOSEN) and not site'

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: $(VENV)/.dev
	rm -rf build/site build/doctrees build/jupyter_execute
	OPENBLAS_NUM_THREADS=1 OMP_NUM_THREADS=1 $(BIN)/sphinx-build -qW -j 2 -d build/doctrees docs build/site
	$(BIN)/pytest -q -m site tests/manual tests/test_manual.py

# Some pages or examples alone, with screenshots: make preview PAGES=docs/course/frames.md
preview: $(VENV)/.dev
	OPENBLAS_NUM_THREADS=1 $(BIN)/python .ci/preview.py $(PAGES)

# The wheel, at first without extras, in an environment of its own and away from the checkout.
# `wheel` takes the newest dependencies, and `lowest` the lowest that pyproject.toml allows.
lowest: PINS = $$(venv/bin/python "$(CURDIR)/.ci/lowest.py")
wheel lowest:
	set -e; scratch=$$(mktemp -d); trap 'rm -rf "$$scratch"' EXIT; \
	$(PYTHON) -m venv "$$scratch/venv"; \
	"$$scratch/venv/bin/pip" wheel -q --no-deps -w "$$scratch" .; \
	cp .ci/test_installed.py examples/04_your_own_combiner.py "$$scratch"; cd "$$scratch"; \
	venv/bin/pip install -q --prefer-binary goceframes-*.whl $(PINS); \
	venv/bin/goceframes demo; \
	venv/bin/pip install -q pytest "$$(echo goceframes-*.whl)[gravity]" $(PINS); \
	OPENBLAS_NUM_THREADS=1 MPLBACKEND=Agg venv/bin/pytest -q test_installed.py

benchmarks: $(VENV)/.benchmarks
	for name in chain faults readers values campaign estimators calibration accelerometer gravity filters attitude attitude_faults rotate visser accuracy; do \
		$(BIN)/python benchmarks/$$name.py || exit 1; done

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.base: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install -q -e .
	touch $@

$(VENV)/.test $(VENV)/.dev $(VENV)/.benchmarks: $(VENV)/.%: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install -q -e '.[$*]'
	touch $@
