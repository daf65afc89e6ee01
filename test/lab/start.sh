#!/usr/bin/env bash
# From a fresh clone to an app that uses a replica set: `npm start`. Safe to run again.
set -euo pipefail
# Before env.sh, which would point kubectl and Pulumi at the lab.
if (($#)); then exec node "$(dirname "$0")/ownCluster.mjs" "$@"; fi

# shellcheck source-path=SCRIPTDIR source=env.sh
. "$(dirname "$0")/env.sh"
# shellcheck source-path=SCRIPTDIR source=machine.sh
. "$LAB_SOURCE/machine.sh"
require_cluster_host
cd "$LAB_SOURCE/../.."

step() { printf '\n==> %s\n' "$*"; }

# Pulumi writes the salt of its passphrase into a stack's config file, and the lab's salt does not belong in the
# checkout. So it gets a copy: the tracked file, with the salt that the lab's stack already has.
copy_config() { # tracked file, copy
  local salt
  salt=$(grep -s '^encryptionsalt:' "$2" || true)
  mkdir -p "${2%/*}"
  { [ ! -e "$1" ] || grep -v '^encryptionsalt:' "$1" || true; echo "$salt"; } >"$2"
}

deploy() { # project folder, name of the config copy
  local config=$LAB_STATE/stack-config/$2/Pulumi.dev.yaml
  copy_config "$1/Pulumi.dev.yaml" "$config"
  if ! pulumi --cwd "$1" stack select dev --non-interactive 2>/dev/null; then
    # `stack init` writes beside Pulumi.yaml and takes no --config-file, so it runs on a copy of the project.
    sed '/^main:/d' "$1/Pulumi.yaml" >"${config%/*}/Pulumi.yaml"
    pulumi --cwd "${config%/*}" stack init dev --non-interactive
    pulumi --cwd "$1" stack select dev --non-interactive
  fi
  pulumi --cwd "$1" up --stack dev --config-file "$config" --yes --skip-preview
}

# Only the tests need every version of mongod, and each takes time to download and import.
for version in $LAB_MONGOD_VERSIONS; do
  if grep -qE "^ +version: .?$version\b" Pulumi.dev.yaml; then export LAB_ONLY_MONGOD=$version; fi
done
"$LAB_SOURCE/prepare.sh"
step "Starting the lab"
"$LAB_SOURCE/cluster.sh" ensure

step "Deploying the replica set"
deploy . database
step "Deploying the example app's stack"
deploy examples/app app

step "Running the example app"
uri=$(pulumi --cwd examples/app stack output mongodbUri --stack dev --show-secrets)
MONGODB_URI=$uri "$LAB_SOURCE/cluster.sh" run node examples/app/orders.js

cat <<MESSAGE

The replica set is running. To look around:

  . test/lab/env.sh      # points kubectl and pulumi at the lab, in this shell only
  kubectl get pods --all-namespaces --output wide
  pulumi stack output

To change it, edit Pulumi.dev.yaml and run \`npm start\` again. To take the lab down, with its data:

  test/lab/cluster.sh down
MESSAGE
