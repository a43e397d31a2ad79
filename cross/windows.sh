#!/usr/bin/env bash
# The Python tests on Windows' own Python, under Wine. Arguments go to pytest.
# shellcheck source=cross/tools.sh
source "$(dirname "$0")/tools.sh"

target=x86_64-pc-windows-gnu
site="$home/windows/Lib/site-packages"
export WINEPREFIX="$home/wine" WINEDEBUG=-all WINEDLLOVERRIDES="ucrtbase=n,b;mscoree,mshtml="

debian chromium wine wine64 gcc-mingw-w64-x86-64-win32
CONDA_OVERRIDE_WIN=10 conda windows --platform win-64 python=$python
# `lib` would shadow `Lib`, and Wine 8 hangs in Python's queries to WMI.
rm -rf "$home/windows/lib" "$home/windows/DLLs/_wmi.pyd"
# Later releases of Playwright bring a Node that Wine 8 cannot run.
packages "$site" x86_64-pc-windows-msvc --all-extras --group test 'playwright==1.49.*'
cp cross/wine/sitecustomize.py "$site"

if [[ ! -f "$WINEPREFIX.done" ]]; then
    wine winecfg -v win10
    x86_64-w64-mingw32-gcc -shared cross/wine/bcryptprimitives.c -ladvapi32 \
        -o "$WINEPREFIX/drive_c/windows/system32/bcryptprimitives.dll"
    touch "$WINEPREFIX.done"
fi

# conda-forge has no standard library for this target, so it is built from its source.
# That setting reaches build scripts, so in a shared folder each target would undo the other's build.
export RUSTC_BOOTSTRAP=1 CARGO_TARGET_DIR="$home/target-windows"
mkdir -p "$home/rust/lib/rustlib/$target/lib"
for part in rsbegin rsend; do
    rustc --target $target --emit=obj -o "$home/rust/lib/rustlib/$target/lib/$part.o" \
        "$home/rust/lib/rustlib/src/rust/library/rtstartup/$part.rs"
done
PYO3_CROSS_LIB_DIR="$home/windows/libs" cargo build --locked --release --target $target \
    --package epoch-bindings -Zbuild-std=std,panic_unwind
package "$site" "$CARGO_TARGET_DIR/$target/release/_core.dll" _core.pyd

# The explorer's tests drive this system's browser from within Wine.
profile=$(mktemp -d)
# It takes the Windows path of a download for a name in its current folder.
env --chdir="$profile" chromium --headless --no-sandbox --remote-debugging-port=0 \
    --user-data-dir="$profile" &> /dev/null &
# The browser's helpers may write to the profile for a moment longer, which is no failure.
trap 'set +e; kill $!; wineserver --kill; wait; sleep 1; rm -rf "$profile"' EXIT
timeout 60 bash -c "until [[ -s '$profile/DevToolsActivePort' ]]; do sleep 0.1; done"
EPOCH_TEST_BROWSER="http://127.0.0.1:$(head -1 "$profile/DevToolsActivePort")"
export EPOCH_TEST_BROWSER

# Python cannot start under Wine with a file for its input or output, but it can with pipes.
true | wine "$home/windows/python.exe" -m pytest -n auto --dist worksteal -rs "$@" 2>&1 | cat
