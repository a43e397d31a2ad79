#!/usr/bin/env bash
# macOS cannot be emulated or linked for without Apple's SDK, so its code is only checked.
# shellcheck source=cross/tools.sh
source "$(dirname "$0")/tools.sh"

# Not the tests: criterion has a part in C.
cargo clippy --locked --target aarch64-apple-darwin --workspace -- -D warnings
