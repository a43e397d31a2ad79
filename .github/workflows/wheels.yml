name: Wheels

on:
  push:
    branches: [main]
    tags: ["v*"]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

concurrency:
  group: wheels-${{ github.ref }}
  cancel-in-progress: true

jobs:
  wheel:
    name: ${{ matrix.name }}
    runs-on: ${{ matrix.runner }}
    timeout-minutes: 60
    strategy:
      fail-fast: false
      matrix:
        include:
          - { name: linux-x86_64, runner: ubuntu-24.04, python: "3.11" }
          - { name: linux-aarch64, runner: ubuntu-24.04-arm, python: "3.13" }
          - { name: macos-arm64, runner: macos-15, python: "3.13" }
          - { name: macos-x86_64, runner: macos-15-intel, python: "3.12" }
          - { name: windows-x86_64, runner: windows-2025, python: "3.13" }
    defaults:
      run:
        shell: bash
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: ${{ matrix.python }}
      - uses: PyO3/maturin-action@v1
        with:
          args: --release --locked --out wheelhouse
          manylinux: "2014"
      - name: Install the wheel
        run: |
          python -m pip install --upgrade "pip>=25.1"
          python -m pip install --prefer-binary --group test "$(ls wheelhouse/*.whl)[all]"
      - name: Run the main job
        run: epoch simulate --model nelson-winter --replicates 20
      - name: Test
        run: python -m pytest -n auto --dist worksteal -rs
      - uses: actions/upload-artifact@v4
        with:
          name: ${{ matrix.name }}
          path: wheelhouse/*.whl

  sdist:
    runs-on: ubuntu-24.04
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: "3.13"
      - uses: PyO3/maturin-action@v1
        with:
          command: sdist
          args: --out wheelhouse
      - name: Build from it, and run the main job
        run: |
          python -m pip install wheelhouse/*.tar.gz
          epoch simulate --model nelson-winter --replicates 20
      - uses: actions/upload-artifact@v4
        with:
          name: sdist
          path: wheelhouse/*.tar.gz
