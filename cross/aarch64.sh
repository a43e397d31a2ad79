#!/usr/bin/env bash
# 64-bit ARM Linux under qemu: the Rust tests, and the golden values with and without NEON.
# shellcheck source=cross/tools.sh
source "$(dirname "$0")/tools.sh"

target=aarch64-unknown-linux-gnu
qemu=(qemu-aarch64 -L /usr/aarch64-linux-gnu)
site="$home/aarch64/lib/python$python/site-packages"
export CARGO_TARGET_AARCH64_UNKNOWN_LINUX_GNU_LINKER=aarch64-linux-gnu-gcc
export CARGO_TARGET_AARCH64_UNKNOWN_LINUX_GNU_RUNNER="${qemu[*]}"

debian qemu-user gcc-aarch64-linux-gnu libc6-dev-arm64-cross
conda aarch64 --platform linux-aarch64 python=$python
packages "$site" aarch64-manylinux_2_28 pytest
cargo build --locked --release --target $target --package epoch-bindings
package "$site" "$CARGO_TARGET_DIR/$target/release/lib_core.so" _core.abi3.so

arm=("${qemu[@]}" "$home/aarch64/bin/python$python")
"${arm[@]}" -c 'from epoch import _core; assert _core.VECTOR'
for vector in on off; do
    EPOCH_VECTOR=$vector "${arm[@]}" -W ignore tests/api/test_reproducibility.py |
        diff tests/golden.json -
    echo "aarch64 gives the golden values, with NEON $vector."
done
cargo test --locked --target $target --package epoch-core
