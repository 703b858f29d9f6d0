# Each target sets up what it needs in a local virtual environment.
PYTHON ?= python3
BIN := .venv/bin
PIP := -m pip install --quiet --disable-pip-version-check --editable

.PHONY: demo test lint docs pictures bench clean

demo: .venv/installed
	$(BIN)/ergatic eval ergatic_safety
	$(BIN)/ergatic run ergatic_kolmogorov --only P00,P10,P01,PB --plot demo.png

# A first run compiles the solver once, where each test worker would do so for itself.
test: .venv/installed-dev
	$(BIN)/ergatic run van_der_pol > /dev/null
	$(BIN)/pytest -q -n auto

# mypy and import-linter want the package as it is laid out once installed.
lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	tree=$$(mktemp -d) && trap 'rm -rf "$$tree"' EXIT && cp -Rp app "$$tree/ergatic" && \
	cp -Rp blocks diagrams engine formats views "$$tree/ergatic" && cp pyproject.toml "$$tree" && cd "$$tree" && \
	"$(CURDIR)/$(BIN)/mypy" --cache-dir "$(CURDIR)/.mypy_cache" -p ergatic && "$(CURDIR)/$(BIN)/lint-imports" --no-cache

docs: .venv/installed
	page=$$($(BIN)/ergatic blocks --markdown) && printf '%s\n' "$$page" > docs/blocks.md

pictures: .venv/installed-dev
	$(BIN)/python docs/pictures/studies.py
	$(BIN)/python docs/pictures/make.py

# The peers get an environment of their own, since they are large and bound the versions of others.
bench: .venv-bench/installed
	.venv-bench/bin/python benchmarks/harness.py --write $(SUBJECTS)

clean:
	rm -rf .venv .venv-bench build dist *.egg-info demo.png

$(BIN)/python .venv-bench/bin/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' || \
	{ echo "Ergatic needs Python 3.11 or later. Name one, as in: make PYTHON=python3.12" >&2; exit 1; }
	$(PYTHON) -m venv $(@:/bin/python=) || { rm -rf $(@:/bin/python=); exit 1; }

.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python $(PIP) .
	@touch $@

.venv/installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python $(PIP) ".[dev]"
	@touch $@ .venv/installed

.venv-bench/installed: pyproject.toml | .venv-bench/bin/python
	.venv-bench/bin/python $(PIP) ".[bench]" --prefer-binary
	@touch $@
