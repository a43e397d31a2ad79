# Each target sets up what it needs in .venv, and works on the installed wheel.
PYTHON ?= python3
BIN := .venv/bin
SOURCES := Cargo.toml Cargo.lock pyproject.toml \
	$(shell find rust python -name __pycache__ -prune -o -type f ! -name '*.so' -print)

.PHONY: run test lint bench clean

run: .venv/epoch.stamp
	$(BIN)/epoch simulate --model nelson-winter --replicates 20

test: lint .venv/extras.stamp
	$(BIN)/mypy
	$(BIN)/python -m mypy.stubtest epoch._core
	cargo test --locked
	$(BIN)/pytest -n auto --dist worksteal

lint: .venv/test.stamp
	$(BIN)/ruff format --check .
	$(BIN)/ruff check .
	cargo fmt --all --check
	PYO3_PYTHON=$(abspath $(BIN)/python) cargo clippy --locked --workspace --all-targets -- -D warnings

bench: .venv/epoch.stamp .venv/bench.stamp
	$(BIN)/python benches/side_by_side.py
	$(BIN)/python benches/overheads.py
	$(BIN)/python benches/scale.py

clean:
	rm -rf .venv dist target

.venv/pip.stamp:
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet 'pip>=25.1' 'maturin>=1.9.4,<2'
	touch $@

.venv/test.stamp .venv/bench.stamp: .venv/%.stamp: .venv/pip.stamp pyproject.toml
	$(BIN)/python -m pip install --quiet --group $*
	touch $@

.venv/epoch.stamp: .venv/pip.stamp $(SOURCES)
	rm -rf dist
	$(BIN)/maturin build --release --locked --interpreter $(BIN)/python --out dist
	$(BIN)/python -m pip install --quiet --force-reinstall --no-deps dist/*.whl
	$(BIN)/python -m pip install --quiet dist/*.whl
	touch $@

.venv/extras.stamp: .venv/epoch.stamp
	$(BIN)/python -m pip install --quiet "$$(ls dist/*.whl)[cluster,sensitivity]"
	touch $@
