#!/usr/bin/env bash
# Sets up all that the tests on real mongods and the lab need, and runs them.
#
#   run.sh [VITEST OPTIONS]   the mongod, cluster and fault tiers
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

long_tests() { # tier, files at a time, and optionally a pattern of the files to leave out
  local files
  mapfile -t files < <(grep -rlE 'support/long"|LONG_RUN' "test/$1" | grep -vE "${3:-^$}")
  tier "$1" "$2" "${files[@]}"
}

case ${1:-} in
  bench)
    $lab ensure
    tier bench 1 "${@:2}"
    ;;
  long)
    export LONG_RUN=1
    long_tests unit 2
    $lab ensure
    long_tests cluster 2 'dayTwo|upgrade|storage'
    tier long 2 --exclude 'test/long/alone/**'
    # A cluster with three members in each set needs both cores.
    tier long 1 test/long/alone/shardedRestores
    # The rest changes or breaks the whole lab, and mostly waits. The tests on plain mongods fill that time.
    WALK_TRANSITIONS=67 long_tests mongod 1 &
    tier long 1 test/long/alone --exclude '**/shardedRestores*'
    $lab dns-cache 30
    tier cluster 2 test/cluster/{dayTwo,upgrade,storage}
    tier faults 1
    $lab dns-cache 0
    wait $!
    ;;
  *)
    $lab ensure
    tier cluster 2 "$@"
    # The faults cut nodes and the API off, so nothing else may use the lab meanwhile. They mostly wait, and the
    # tests on plain mongods need no lab. These two lanes take about as long.
    tier mongod 1 test/mongod/features test/mongod/pulumi "$@" &
    tier faults 1 "$@"
    tier mongod 1 --exclude 'test/mongod/{features,pulumi}/**' "$@"
    wait $!
    ;;
esac
failures=$(cat "$FAILURES")
rm "$FAILURES"
[ -z "$failures" ] || { echo "$failures"; exit 1; }
