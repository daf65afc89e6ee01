#!/usr/bin/env bash
# Installs the packages, compiles the project and builds the lab, as far as that is still to do.
set -euo pipefail
cd "$(dirname "$0")/../.."

test/lab/setup.sh all
if [[ ! -d node_modules || package-lock.json -nt node_modules/.package-lock.json ]]; then npm ci; fi
npm run --silent build
