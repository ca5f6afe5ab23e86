# What the scripts here begin with: they work in the checkout, with uv, and in a scratch folder that goes at the end.
set -euo pipefail
cd "$(dirname "$0")/.."
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
unset PYTHONDONTWRITEBYTECODE PYTHONPATH
export JAX_COMPILATION_CACHE_DIR=$scratch/cache

if ! command -v uv >/dev/null; then
    python3 -m venv "$scratch/tools"
    "$scratch/tools/bin/pip" install --quiet uv
    mkdir "$scratch/bin"
    ln -s "$scratch/tools/bin/uv" "$scratch/bin"
    PATH=$scratch/bin:$PATH
fi
