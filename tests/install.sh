#!/usr/bin/env bash
# Installs a wheel built here, then the last commit from its git URL, and runs the demo from each.
set -euo pipefail
checkout=$(cd "$(dirname "$0")/.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"

"${PYTHON:-python3}" -m pip wheel --quiet --no-deps --wheel-dir wheel "$checkout"
for source in wheel/*.whl "git+file://$checkout"; do
  rm -rf env designplanner-demo
  "${PYTHON:-python3}" -m venv env
  env/bin/python -m pip install --quiet "$source"
  env/bin/designplanner demo >/dev/null
  test -s designplanner-demo/plan/report.html -a -s designplanner-demo/results/report.html
  ls env/lib/python*/site-packages/designplanner/py.typed >/dev/null
  echo "The demo runs from $source"
  [[ $source == *.whl ]] || continue
  env/bin/python -m pip install --quiet "$source[app]"
  env/bin/python "$checkout/tests/app/from_wheel.py"
done
