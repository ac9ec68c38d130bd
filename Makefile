# Each target sets up what it needs, in the virtual environment $(VENV).
PYTHON ?= python3
VENV ?= .venv
PYTEST_ARGS ?= --numprocesses=2 --dist=loadfile
DAMAGED_FILES ?= 2000
FUZZ_ARGS ?= --count 100000
# This is the newest Python for which every dependency, napari's among them, has a wheel.
NEWEST_PYTHON ?= python3.14
# Installation is tested on these.
PYTHONS ?= python3.11 $(NEWEST_PYTHON)
# The two promises are tested against these releases, each of which is built from its commit.
RELEASES ?= 1.0.0 1.1.0
COMMIT_OF_1.0.0 := a489cc2
COMMIT_OF_1.1.0 := b23c81d

RUN := $(VENV)/bin/python
# The virtual environment has its own Node.
NPM := PATH="$(abspath $(VENV))/bin:$$PATH" npm --prefix plugins/web --silent
# The install is editable, so only these files can make it stale.
INSTALL_INPUTS := pyproject.toml plugins/gwformat.pth plugins/gwformat.start
# The tests run the library that a wheel would hold. Only the kernels that have changed are compiled again.
WITH_CACHE := $(foreach name,NUMBA_CACHE_DIR ZIG_GLOBAL_CACHE_DIR,$(name)="$(CURDIR)/build/cache")
WITH_KERNELS := $(WITH_CACHE) GWFORMAT_LIBRARY="$(CURDIR)/build/kernels"

# napari's viewer needs a display. With neither that nor Xvfb, the tests that open a window are skipped.
ifeq ($(DISPLAY)$(WAYLAND_DISPLAY),)
WITH_DISPLAY := $(if $(shell command -v xvfb-run),xvfb-run --auto-servernum --server-args="-screen 0 1600x1000x24")
endif

.PHONY: demo check hooks kernels test test-web web fuzz test-promises test-arm64 test-windows test-lowest test-newest test-installs docs lint format samples screenshots clean

demo: $(VENV)/.core-installed
	$(RUN) samples/demo.py build/demo

check: lint kernels
	$(WITH_KERNELS) $(WITH_DISPLAY) $(RUN) -m pytest -m "not slow" $(PYTEST_ARGS)

test: lint docs kernels test-web
	$(WITH_KERNELS) $(WITH_DISPLAY) $(RUN) -m pytest $(PYTEST_ARGS)

# The TypeScript decoder, on the conformance files and on those that Python writes and reads now.
test-web: web kernels
	$(NPM) run lint
	$(WITH_KERNELS) $(RUN) -m tests.web_cases build/web --damaged $(DAMAGED_FILES)
	$(NPM) test

web: plugins/web/node_modules/.package-lock.json
	$(NPM) run build

kernels: $(VENV)/.dev-installed
	$(WITH_CACHE) $(RUN) -m gwformat.runtime.build build/kernels

docs: $(VENV)/.dev-installed
	$(RUN) -m mkdocs build --strict --quiet

# These are for before a release.
fuzz: kernels
	$(RUN) -m tests.fuzz $(FUZZ_ARGS)
	$(WITH_KERNELS) $(RUN) -m tests.fuzz $(FUZZ_ARGS) --kernels library

test-promises: kernels $(RELEASES:%=build/releases/%/.installed)
	$(WITH_KERNELS) GWFORMAT_RELEASES="$(RELEASES)" $(RUN) -m pytest -rP tests/promises

test-arm64: $(VENV)/.dev-installed
	$(WITH_CACHE) .ci/arm64 $(RUN)

test-windows: $(VENV)/.dev-installed
	$(WITH_CACHE) .ci/windows $(RUN)

test-lowest:
	$(WITH_CACHE) PYTHON=$(PYTHON) $(WITH_DISPLAY) .ci/versions lowest $(PYTEST_ARGS)

test-newest:
	$(WITH_CACHE) PYTHON=$(NEWEST_PYTHON) $(WITH_DISPLAY) .ci/versions newest $(PYTEST_ARGS)

test-installs:
	$(WITH_DISPLAY) .ci/installs $(PYTHONS)

lint: $(VENV)/.dev-installed
	$(RUN) -m ruff check .
	$(RUN) -m ruff format --check .
	$(RUN) -m mypy
	$(VENV)/bin/lint-imports --no-cache --no-logo

hooks: $(VENV)/.dev-installed
	$(RUN) -m pre_commit install

format: $(VENV)/.dev-installed
	$(RUN) -m ruff check --fix-only .
	$(RUN) -m ruff format .

# Remakes every committed file that shows the encoder's results.
samples: $(VENV)/.dev-installed
	$(RUN) samples/make_samples.py
	$(RUN) samples/previews.py docs/figures/previews.png
	$(RUN) docs/draw_methods.py
	$(RUN) docs/draw_comparison.py
	$(RUN) docs/draw_regions.py
	$(RUN) docs/draw_plain_save.py
	$(RUN) plugins/web/page/make_gallery.py

screenshots: $(VENV)/.dev-installed
	$(WITH_DISPLAY) $(RUN) docs/take_screenshots.py

clean:
	rm -rf build dist plugins/web/dist plugins/web/site .mypy_cache .pytest_cache .ruff_cache

$(RUN):
	$(PYTHON) -m venv $(VENV)

build/releases/%/.installed:
	mkdir -p $(@D)/source
	git archive --output=$(@D)/source.tar $(COMMIT_OF_$*)
	tar -x -f $(@D)/source.tar -C $(@D)/source
	$(PYTHON) -m venv $(@D)/venv
	$(@D)/venv/bin/python -m pip install --quiet --disable-pip-version-check "$(@D)/source[napari,zarr]"
	touch $@

plugins/web/node_modules/.package-lock.json: plugins/web/package-lock.json $(VENV)/.dev-installed
	$(NPM) ci --no-audit --no-fund

$(VENV)/.core-installed: $(INSTALL_INPUTS) | $(RUN)
	$(RUN) -m pip install --quiet --disable-pip-version-check --editable .
	touch $@

$(VENV)/.dev-installed: $(INSTALL_INPUTS) | $(RUN)
	$(RUN) -m pip install --quiet --disable-pip-version-check --no-compile --editable ".[dev]"
	touch $@ $(VENV)/.core-installed
