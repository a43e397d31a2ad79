# shellcheck shell=bash
# What the cross checks share. They need Debian or Ubuntu on x86-64, and micromamba.
set -euo pipefail
cd "$(dirname "$0")/.."
home="${XDG_CACHE_HOME:-$HOME/.cache}/epoch-cross"
rust=1.94.0
python=3.12
export CARGO_TARGET_DIR="$home/target" PYO3_CROSS=1 PYO3_CROSS_PYTHON_VERSION=$python
export PYO3_BUILD_EXTENSION_MODULE=1
# Without its cached bytecode, each start of an emulated Python takes several times as long.
unset MAKEFLAGS PYTHONDONTWRITEBYTECODE

if ! command -v micromamba > /dev/null; then
    echo "The cross checks need micromamba, which fetches Rust and Python for other platforms." >&2
    exit 2
fi

debian() {
    if ! dpkg --status "$@" &> /dev/null; then
        local root=()
        ((EUID == 0)) || root=(sudo)
        "${root[@]}" apt-get update --quiet
        "${root[@]}" apt-get install --quiet --yes --no-install-recommends "$@"
    fi
}

# conda FOLDER ARGUMENT...
conda() {
    if [[ ! -f "$home/$1.done" ]]; then
        micromamba create --quiet --yes --prefix "$home/$1" --channel conda-forge "${@:2}"
        touch "$home/$1.done"
    fi
}

# packages FOLDER PLATFORM ARGUMENT...: epoch's dependencies, as that platform's wheels.
packages() {
    "$home/host/bin/uv" pip install --quiet --target "$1" --python-platform "$2" \
        --python "$home/host/bin/python" --python-version $python --only-binary :all: \
        --requirements pyproject.toml "${@:3}"
}

# package FOLDER LIBRARY NAME: epoch itself, with its compiled module under the platform's name.
package() {
    rm -rf "$1/epoch"
    cp -r python/epoch "$1/epoch"
    rm -f "$1"/epoch/_core*.{so,pyd}
    cp "$2" "$1/epoch/$3"
    mkdir -p "$1/epoch_sim.dist-info"
    printf 'Name: epoch-sim\nVersion: %s\n' "$(sed -n 's/^version = "\(.*\)"/\1/p' Cargo.toml)" \
        > "$1/epoch_sim.dist-info/METADATA"
}

conda rust rust=$rust rust-src=$rust rust-std-aarch64-{unknown-linux-gnu,apple-darwin}=$rust
if [[ ! -x "$home/host/bin/uv" ]]; then
    python3 -m venv "$home/host"
    "$home/host/bin/python" -m pip install --quiet uv
fi
export PATH="$home/rust/bin:$PATH"
