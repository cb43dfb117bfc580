#!/usr/bin/env bash
# Run tests on an emulated 64-bit ARM processor: bash tools/test_on_aarch64.sh [PYTEST ARGUMENTS]
# Without arguments it runs those of the kernels. It needs Debian's qemu-user-static, micromamba, and the .venv that
# ./run makes. The first run downloads about 400 MB.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."
folder=${SNAPSPEC_AARCH64:-$HOME/.cache/snapspec-aarch64}
python=${PYTHON:-.venv/bin/python}

if [[ ! -f $folder/ready ]]; then
    CONDA_OVERRIDE_GLIBC=2.31 micromamba create --yes --quiet --platform linux-aarch64 --prefix "$folder/python" \
        --channel conda-forge python=3.11 sysroot_linux-aarch64=2.28 libstdcxx libgcc zlib
    "$python" -c 'import runpy; print(*runpy.run_path("tools/install_without_qt.py")["requirements"](), sep="\n")' \
        >"$folder/requirements.txt"
    # spectral is published as source alone, and pip builds nothing for another platform.
    "$python" -m pip wheel --quiet --no-deps --wheel-dir "$folder/wheels" spectral --constraint constraints.txt
    platforms=(--platform manylinux2014_aarch64)
    for glibc in {17..28}; do platforms+=(--platform "manylinux_2_${glibc}_aarch64"); done
    "$python" -m pip install --quiet "${platforms[@]}" --python-version 3.11 --only-binary=:all: --upgrade \
        --target "$folder/python/lib/python3.11/site-packages" --constraint constraints.txt --find-links "$folder/wheels" \
        --requirement "$folder/requirements.txt" pytest pytest-timeout hypothesis scipy
    touch "$folder/ready"
fi

# Tests that start Python again get this launcher, so the kernel need not know how to run ARM programs.
launcher=$folder/python/bin/python-emulated
cat >"$launcher" <<LAUNCHER
#!/bin/sh
exec qemu-aarch64-static -cpu cortex-a72 -L "$folder/python/aarch64-conda-linux-gnu/sysroot" -0 "$launcher" \\
    "$folder/python/bin/python3.11" "\$@"
LAUNCHER
chmod +x "$launcher"
# The emulator shows the host's /proc/cpuinfo, from which numba would take the wrong processor.
export NUMBA_CPU_NAME=cortex-a72 NUMBA_CPU_FEATURES=+neon NUMBA_CACHE_DIR=$folder/cache PYTHONPATH=$PWD
export QEMU_SET_ENV=LD_LIBRARY_PATH=$folder/python/aarch64-conda-linux-gnu/sysroot/lib64:$folder/python/lib
[[ $# -gt 0 ]] || set -- -q tests/pipeline/test_kernels.py tests/drivers/test_unpack.py
"$launcher" -c 'import platform; print("Python", platform.python_version(), "on", platform.machine())'
"$launcher" -m pytest -p no:cacheprovider --timeout 3000 "$@"
