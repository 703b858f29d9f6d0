PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint clean

demo: .venv/installed
	$(BIN)/ergatic eval ergatic_safety
	$(BIN)/ergatic run ergatic_kolmogorov --plot demo.png

test: .venv/installed-dev
	$(BIN)/pytest -q -n auto

# mypy and import-linter want the package as it is laid out once installed.
lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	tree=$$(mktemp -d) && trap 'rm -rf "$$tree"' EXIT && cp -Rp app "$$tree/ergatic" && \
	cp -Rp blocks diagrams engine formats views "$$tree/ergatic" && cp pyproject.toml "$$tree" && cd "$$tree" && \
	"$(CURDIR)/$(BIN)/mypy" --cache-dir "$(CURDIR)/.mypy_cache" -p ergatic && "$(CURDIR)/$(BIN)/lint-imports" --no-cache

clean:
	rm -rf .venv build *.egg-info demo.png

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/installed-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@ .venv/installed
