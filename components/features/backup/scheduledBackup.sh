#!/usr/bin/env bash
# PBM deletes by age alone, and can delete the last backup. So nothing is deleted unless this run's backup is done,
# and the cut-off is taken before that backup begins. An update may point PBM at other storage between the two.
set -euo pipefail
source ./login.sh

fail() {
  echo "$1"
  exit 1
}

check_storage() {
  config=$(pbm config --list)
  [[ $config != *"$UNCHECKED_MARK"* ]] || fail "$UNCHECKED_STORAGE"
}

login
check_storage
printf -v now '%(%s)T' -1
TZ=UTC printf -v cutoff '%(%Y-%m-%dT%H:%M:%S)T' $((now - KEEP_SECONDS))
reply=$(pbm backup --wait --out json) || fail "the backup failed, so nothing was deleted: $reply"
[[ $reply =~ \"name\":\"([^\"]+)\" ]]
outcome=$(pbm describe-backup "${BASH_REMATCH[1]}")
echo "$outcome"
[[ $outcome == *$'\nstatus: done\n'* ]] || fail "the backup failed, so nothing was deleted"
sleep 3
check_storage
pbm cleanup --yes --wait --older-than "$cutoff"
