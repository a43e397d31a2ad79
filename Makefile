# Each target sets up what it needs in $(VENV). `dev` and `quick` work on the source as it stands,
# and the others on the installed wheel.
PYTHON ?= python3
VENV ?= .venv
# A Python that has an earlier epoch, for `make bench` to compare with.
RELEASE ?=
BIN := $(VENV)/bin
RUST := Cargo.toml Cargo.lock pyproject.toml $(shell find rust -type f)
SOURCES := $(RUST) $(shell find python -name __pycache__ -prune -o -type f ! -name '*.so' -print)

.PHONY: run dev quick docs site test verify checks python-tests rust-tests lint bench cross wheels floors numbas clean

run: $(VENV)/epoch.stamp
	$(BIN)/epoch simulate --model nelson-winter --replicates 20

dev: $(VENV)/dev.stamp

quick: $(VENV)/dev.stamp
	$(BIN)/ruff format --check .
	$(BIN)/ruff check .
	cargo fmt --all --check
	$(BIN)/lint-imports
	$(BIN)/mypy
	$(BIN)/pytest -n auto --dist worksteal -m 'not slow and not long'

# Linking the wheel takes one core, so the other checks run beside it.
test:
	$(MAKE) --no-print-directory --jobs=2 checks

checks: dist/wheel.stamp lint rust-tests python-tests

python-tests: $(VENV)/extras.stamp
	$(BIN)/lint-imports --no-cache
	$(BIN)/mypy
	$(BIN)/python -m mypy.stubtest epoch._core
	$(BIN)/pytest -n auto --dist worksteal -m 'not long'

verify: $(VENV)/extras.stamp
	$(BIN)/pytest -n auto --dist worksteal -m long

rust-tests:
	cargo test --locked --package epoch-core

lint: $(VENV)/test.stamp
	$(BIN)/ruff format --check .
	$(BIN)/ruff check .
	cargo fmt --all --check
	PYO3_PYTHON=$(abspath $(BIN)/python) cargo clippy --locked --workspace --all-targets -- -D warnings

bench: $(VENV)/extras.stamp $(VENV)/bench.stamp
	$(BIN)/python benches/side_by_side.py
	$(BIN)/python benches/overheads.py
	$(BIN)/python benches/own_models.py
	$(BIN)/python benches/learners.py
	$(BIN)/python benches/populations.py
	$(BIN)/python benches/compiling.py $(RELEASE)
	$(BIN)/python benches/scale.py
	$(BIN)/python benches/explorer.py
	$(if $(RELEASE),$(BIN)/python benches/against_release.py $(RELEASE))
	$(if $(RELEASE),$(BIN)/python benches/waiting.py $(RELEASE))

docs: $(VENV)/extras.stamp
	$(BIN)/python docs/parameters.py
	$(BIN)/python docs/screenshot.py
	for page in README.md docs/*.md docs/models/*.md; do \
		$(BIN)/python docs/run.py --renew $$page || exit; done

site: $(VENV)/epoch.stamp $(VENV)/site.stamp
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env docs site

cross:
	cross/workflow.sh
	cross/macos.sh
	cross/aarch64.sh
	cross/windows.sh

# The wheel is built from the sdist, which checks that too. Zig links it against an old glibc.
wheels: $(VENV)/wheels.stamp
	rm -rf wheelhouse
	PATH="$(abspath $(BIN)):$$PATH" maturin build --release --locked --sdist --zig \
		--compatibility manylinux2014 --out wheelhouse

# The Python tests with the oldest release of each dependency that pyproject.toml allows.
floors: dist/wheel.stamp $(VENV)/wheels.stamp
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python $(VENV)/floors
	$(BIN)/uv pip install --quiet --python $(VENV)/floors --group test
	$(BIN)/uv pip install --quiet --python $(VENV)/floors --no-deps dist/*.whl
	$(BIN)/python cross/floors.py > $(VENV)/floors.txt
	$(BIN)/uv pip install --quiet --python $(VENV)/floors --requirements $(VENV)/floors.txt
	$(VENV)/floors/bin/pytest -n auto --dist worksteal

# The back ends' tests, with the oldest Numba that pyproject.toml allows and then with the newest.
numbas: dist/wheel.stamp $(VENV)/wheels.stamp
	for numba in "$$($(BIN)/python cross/floors.py | grep '^numba')" numba; do \
		$(BIN)/uv venv --quiet --clear --python $(BIN)/python $(VENV)/numba && \
		$(BIN)/uv pip install --quiet --python $(VENV)/numba --group test \
			"$$(ls dist/*.whl)[all]" "$$numba" && \
		$(VENV)/numba/bin/pytest -n auto --dist worksteal tests/backends || exit 1; \
	done

clean:
	rm -rf .venv dist site target wheelhouse

$(VENV)/pip.stamp:
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet 'pip>=25.1' 'maturin>=1.9.4,<2'
	touch $@

$(patsubst %,$(VENV)/%.stamp,test bench site wheels): $(VENV)/%.stamp: $(VENV)/pip.stamp pyproject.toml
	$(BIN)/python -m pip install --quiet --group $*
	touch $@

$(VENV)/dev.stamp: $(VENV)/test.stamp $(RUST)
	rm -f $(VENV)/epoch.stamp $(VENV)/extras.stamp
	VIRTUAL_ENV=$(abspath $(VENV)) $(BIN)/maturin develop --locked --profile quick --extras all
	touch $@

dist/wheel.stamp: $(VENV)/pip.stamp $(SOURCES)
	rm -rf dist
	$(BIN)/maturin build --release --locked --interpreter $(BIN)/python --out dist
	touch $@

$(VENV)/extras.stamp: $(VENV)/test.stamp
$(VENV)/extras.stamp: EXTRAS := [all]
$(VENV)/epoch.stamp $(VENV)/extras.stamp: dist/wheel.stamp
	rm -f $(VENV)/dev.stamp
	$(BIN)/python -m pip install --quiet --force-reinstall --no-deps dist/*.whl
	$(BIN)/python -m pip install --quiet "$$(ls dist/*.whl)$(EXTRAS)"
	touch $@
