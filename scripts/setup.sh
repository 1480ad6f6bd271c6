#!/bin/sh
# Make .venv with the package and the development tools. It needs uv, or any Python 3 with which to get uv.
set -eu
cd "$(dirname "$0")/.."

mkdir -p .tools
if uv --version >/dev/null 2>&1; then
    uv=$(command -v uv)
else
    if [ ! -x .tools/boot/bin/uv ]; then
        # From outside the checkout, where .python-version cannot point pyenv at a Python that it lacks.
        here=$PWD
        (cd / && python3 -m venv "$here/.tools/boot")
        .tools/boot/bin/python -m pip install --quiet uv
    fi
    uv=$PWD/.tools/boot/bin/uv
fi
ln -sf "$uv" .tools/uv

[ -x .venv/bin/python ] || "$uv" venv --quiet --python 3.12 .venv || "$uv" venv --quiet --python '>=3.12' .venv
"$uv" pip install --quiet --python .venv --compile-bytecode --editable . --group dev
