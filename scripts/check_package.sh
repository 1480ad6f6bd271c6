#!/bin/sh
# Build the source package and, from it, the wheel. Install the wheel outside the checkout, and use it as the README says.
# With the argument lowest-direct, each dependency is the oldest that pyproject.toml allows.
set -eu
root=$(cd "$(dirname "$0")/.." && pwd)
uv=$root/.tools/uv
place=$(mktemp -d)
trap 'rm -rf "$place"' EXIT
cd "$place"

"$uv" build --quiet --python "$root/.venv" --out-dir dist "$root"
"$uv" venv --quiet --python "$root/.venv" fresh
# To uv the wheel's own dependencies are not direct ones, so they are named too.
"$uv" pip install --quiet --python fresh --compile-bytecode --resolution "${1:-highest}" \
    dist/*.whl --requirements "$root/pyproject.toml"

mkdir docs
cp -R "$root/docs/example" docs
awk '/^```$/ {inside = 0} inside; /^```python$/ {inside = 1}' "$root/README.md" > example.py
cat >> example.py <<'END'
study.fit.save("fit.nc")
assert br.load("fit.nc").summary().equals(study.fit.summary())
END
fresh/bin/python example.py
test -s pumps.html
rm pumps.html
PATH=$PWD/fresh/bin:$PATH sh -c "$(grep -A1 '^bayesrepair analyse' "$root/README.md")"
test -s pumps.html
fresh/bin/bayesrepair compare valve_seats --seed 1 --report report.html
test -s report.html
fresh/bin/python -c '
from importlib.resources import files
import bayesrepair as br
assert files("bayesrepair").joinpath("py.typed").is_file()
for name in br.datasets.names():
    br.datasets.load(name)
'
echo "The wheel works."
