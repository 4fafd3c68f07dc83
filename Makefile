PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/pip install --prefer-binary --no-compile
AS_ROOT := $(if $(filter 0,$(shell id -u)),,sudo)
NODE_MODULES := tools/scripts/node_modules
PYTEST := -m pytest --numprocesses 2 --dist worksteal
QUICK := tests/unit tests/formats tests/headless tests/project -m "not slow"
INSTALL_PAGE_AND_FILES := tests/hosting tests/headless/test_dashboard.py \
	$(patsubst %,tests/browser/test_%.py,running exploring log_views) \
	$(patsubst %,tests/formats/test_%.py,runs_and_starts format_1 format_2 format_3 migration xppaut sbml)

.PHONY: run test quick test-scripts test-lowest test-browsers test-windows test-arm check-wheels lint lint-scripts browser nginx other-browsers wine qemu benchmark

# The install writes no bytecode, so Python must keep that of the few modules which it imports.
run: export PYTHONDONTWRITEBYTECODE =
run: .venv/product
	$(BIN)/python -m appd_core.app.launch

test: .venv/tools browser nginx test-scripts
	$(BIN)/python -m tools.fill_cache
	$(BIN)/python $(PYTEST)

quick: .venv/tools
	$(BIN)/python $(PYTEST) $(QUICK)

test-scripts: $(NODE_MODULES)/installed
	node --import ./tests/scripts/support/setup.js --test tests/scripts/*.test.js

# With every dependency at its lower bound. Give it the oldest Python: make test-lowest OLDEST_PYTHON=python3.11
OLDEST_PYTHON ?= python3.11
test-lowest: .venv-lowest/tools browser nginx
	.venv-lowest/bin/python -m tools.fill_cache
	.venv-lowest/bin/python $(PYTEST) $(INSTALL_PAGE_AND_FILES)

# The page's main path in WebKit and in Firefox. For one of them: make test-browsers OPTIONS="-k webkit"
test-browsers: .venv/tools other-browsers
	SE_OFFLINE=true SE_AVOID_STATS=true xvfb-run --auto-servernum --server-args="-screen 0 1600x1000x24" \
		$(BIN)/python -m pytest tests/browser/other_browsers.py $(OPTIONS)

# The engine's and the files' quick tests on other systems. For other tests: make test-arm OPTIONS=tests/accuracy/test_closed_forms.py
test-windows: .venv/tools wine
	$(BIN)/python -m tools.other_systems windows $(OPTIONS)

test-arm: .venv/tools qemu
	$(BIN)/python -m tools.other_systems arm $(OPTIONS)

# Whether every dependency has a wheel for Windows and for both kinds of Mac.
EXTRAS ?= dask sbml
check-wheels: .venv/tools
	$(BIN)/python -m tools.wheels $(EXTRAS)

lint: .venv/tools lint-scripts
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

lint-scripts: $(NODE_MODULES)/installed
	$(NODE_MODULES)/.bin/eslint --config tools/scripts/eslint.config.js --max-warnings 0 --no-error-on-unmatched-pattern assets tools tests/scripts
	node tools/scripts/check_types.js

benchmark: .venv/tools browser
	$(BIN)/python -m benchmarks $(OPTIONS)

# One that is already there, or else Debian's, or else Playwright's own.
browser: .venv/tools
	@test -n "$$CHROMIUM" || command -v chromium-headless-shell >/dev/null || command -v chromium >/dev/null \
	|| { grep -qsx ID=debian /etc/os-release && $(AS_ROOT) apt-get update && $(AS_ROOT) apt-get install -y chromium-headless-shell; } \
	|| $(BIN)/playwright install --with-deps chromium

# Debian's, where they are missing. Debian 12 has no geckodriver, so that is conda-forge's.
other-browsers:
	@{ command -v WebKitWebDriver && command -v xvfb-run && command -v xauth && { command -v firefox-esr || command -v firefox; }; } >/dev/null \
	|| { $(AS_ROOT) apt-get update && $(AS_ROOT) apt-get install -y --no-install-recommends webkit2gtk-driver firefox-esr xvfb xauth; }
	@command -v geckodriver >/dev/null || test -x .geckodriver/bin/geckodriver \
	|| micromamba create --quiet --yes --prefix "$(CURDIR)/.geckodriver" --channel conda-forge geckodriver \
	|| { echo "Put geckodriver on the PATH, or micromamba to fetch it." >&2; exit 1; }

# For the test of the proxy in docs/teaching.md: one that is already there, or else Debian's.
nginx:
	@command -v nginx >/dev/null || test -x /usr/sbin/nginx \
	|| { command -v apt-get >/dev/null && $(AS_ROOT) apt-get update && $(AS_ROOT) apt-get install -y --no-install-recommends nginx-light; } \
	|| { echo "Put nginx on the PATH." >&2; exit 1; }

wine:
	@command -v wine >/dev/null \
	|| { $(AS_ROOT) apt-get update && $(AS_ROOT) apt-get install -y --no-install-recommends wine wine64; }

qemu:
	@command -v qemu-aarch64 >/dev/null \
	|| { $(AS_ROOT) apt-get update && $(AS_ROOT) apt-get install -y --no-install-recommends qemu-user; }

# uv installs sooner than pip. It does not read pip's settings, so it is left out where those name another index.
.venv/product: pyproject.toml
	@$(PYTHON) tools/check_python.py
	! $(PYTHON) -m pip config list | grep -q '[.]index-url' \
	&& $(PYTHON) -m venv --without-pip .venv \
	&& $(PYTHON) -m pip install --quiet --upgrade --only-binary :all: --target .venv/uv uv \
	&& .venv/uv/bin/uv pip install --python $(BIN)/python --only-binary :all: pip --editable ".[sbml]" \
	|| { $(PYTHON) -m venv .venv && { $(INSTALL) --editable ".[sbml]" || $(INSTALL) --editable .; }; }  # libSBML lacks some wheels
	touch $@

# The tests start many processes, which may be told to write no bytecode. A few of the libraries' files are no Python.
.venv/tools: .venv/product
	$(INSTALL) --editable ".[dev]"
	$(BIN)/python -m compileall -qq -j 0 .venv/lib >/dev/null 2>&1 || true
	touch $@

$(NODE_MODULES)/installed: tools/scripts/package.json tools/scripts/package-lock.json
	@command -v npm >/dev/null || { echo "Checking the scripts needs Node 20.9 or later, with npm." >&2; exit 1; }
	cd tools/scripts && npm ci --include=dev --ignore-scripts --no-audit --no-fund
	touch $@

.venv-lowest/tools: pyproject.toml
	$(OLDEST_PYTHON) -m venv .venv-lowest
	.venv-lowest/bin/python tools/lowest_versions.py > .venv-lowest/constraints.txt
	.venv-lowest/bin/pip install --constraint .venv-lowest/constraints.txt --editable ".[dev]"
	touch $@
