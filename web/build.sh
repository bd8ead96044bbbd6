#!/usr/bin/env bash
# Builds dist/. Only what has changed is compiled again.
set -euo pipefail
cd "$(dirname "$0")"

missing=()
command -v emcmake >/dev/null || missing+=(emscripten)
for tool in cmake make npm; do command -v $tool >/dev/null || missing+=($tool); done
if ((${#missing[@]})); then
    echo "The web decoder needs ${missing[*]}. On Debian: apt-get install ${missing[*]}" >&2
    exit 1
fi

[[ node_modules/.package-lock.json -nt package-lock.json ]] || npm ci --ignore-scripts --include=dev
[[ -f build/wasm/Makefile ]] ||
    emcmake cmake -S . -B build/wasm -G "Unix Makefiles" -DCMAKE_BUILD_TYPE=Release --log-level=WARNING
cmake --build build/wasm --parallel "${CMAKE_BUILD_PARALLEL_LEVEL:-$(getconf _NPROCESSORS_ONLN)}" -- -s
node_modules/.bin/tsc
node bundle.js
