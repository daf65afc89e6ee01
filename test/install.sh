#!/usr/bin/env bash
# Installs the packages where that is still to do, and compiles the project.
set -euo pipefail
cd "$(dirname "$0")/.."

if [[ ! -d node_modules || package-lock.json -nt node_modules/.package-lock.json ]]; then
  # Its `prepare` script compiles.
  npm ci --include=dev
else
  npm run --silent build
fi
