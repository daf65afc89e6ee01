#!/usr/bin/env bash
# Sets up all that the tests need, and runs them.
#
#   run.sh [VITEST OPTIONS]   every tier but test/long and the benchmarks
#   run.sh long               the long matrices, the faults with a DNS cache, and test/long
#   run.sh bench [OPTIONS]    the benchmarks
set -euo pipefail
cd "$(dirname "$0")/.."
lab=test/lab/cluster.sh

test/lab/prepare.sh
# A lab that was running before stays.
if ! (. test/lab/env.sh && kubectl get --raw /readyz) >/dev/null 2>&1; then trap '$lab down' EXIT; fi

# A log is often kept only by its end, so what failed in any tier is repeated there.
FAILURES=$(mktemp)
export FAILURES
tier() { # name, files at a time, options...
  local began=$SECONDS
  npx vitest run --project "$1" --maxWorkers "$2" "${@:3}" || echo "The $1 tier failed." >>"$FAILURES"
  echo "The $1 tier took $((SECONDS - began)) s."
}

case ${1:-} in
  bench)
    $lab ensure
    tier bench 1 "${@:2}"
    ;;
  long)
    export LONG_RUN=1
    tier unit 2 plannerProperties
    WALK_TRANSITIONS=67 tier mongod 1 walk
    $lab ensure
    $lab dns-cache 30
    tier cluster 2 dayTwo upgrade storage
    tier faults 1
    $lab dns-cache 0
    tier cluster 2 package tls afterDestroy outside scratchPod podOptions
    tier long 1
    ;;
  *)
    tier unit 2 "$@"
    $lab ensure
    tier cluster 2 "$@"
    # The faults cut nodes and the API off, so nothing else may use the lab meanwhile. They mostly wait, and the
    # tests on plain mongods need no lab.
    tier mongod 1 "$@" &
    tier faults 1 "$@"
    wait $!
    ;;
esac
failures=$(cat "$FAILURES")
rm "$FAILURES"
[ -z "$failures" ] || { echo "$failures"; exit 1; }
