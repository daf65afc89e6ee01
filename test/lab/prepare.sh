#!/usr/bin/env bash
# Installs the packages, compiles the project and builds the lab, as far as that is still to do.
set -euo pipefail
cd "$(dirname "$0")/../.."

test/lab/setup.sh all
test/install.sh
