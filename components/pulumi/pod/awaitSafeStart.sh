# shellcheck shell=bash
# Holds an empty member back until it cannot vote with less than it acknowledged (invariant 10).
# plan/emptyVoters.ts explains the rule, and shared/emptyStart.ts reads what this prints.

# Whether a majority has committed a write that was made after this member was found empty.
#
# The first answer of each primary sets the mark: its last write at that moment, which is at least as new as any write
# that this member acknowledged. Reaching the mark is not enough, because the primary still counts this member's old
# acknowledgement. A commit beyond the mark, in the primary's own term, was made without this member.
has_committed_without_us() {
  local primary=$1 term=$2 last_write=$3 committed_term=$4 committed_write=$5
  local mark=${marks[$primary $term]:=$last_write}
  # These are hexadecimal numbers of one width, so their order as text is their order in time.
  [[ $committed_term == "$term" && $committed_write > $mark ]]
}

say_why_it_waits() {
  local reason=$1 folder
  [ ! -s .earlier-data ] || while read -r folder; do echo "data of an earlier member lies in $folder"; done <.earlier-data
  for folder in .set-aside-*/WiredTiger; do echo "data of an earlier member lies in $POD_NAME/${folder%/*}"; done
  echo "$POD_NAME found its directory empty, and mongod waits: $reason"
}

# The file WiredTiger moves last. Until then the directory counts as empty, so an interrupted move goes on.
take_restored_files() {
  local file
  for file in "$1"/* "$1"/.[0-9]*; do [ "$file" = "$1/WiredTiger" ] || mv -- "$file" .; done
  sync .
  mv "$1/WiredTiger" .
  rmdir "$1"
}

# Runs in the data directory, and returns when mongod may start.
await_safe_start() {
  local runtime=$1 config=$2 scratch=$3
  local LC_ALL=C said='' reason heading restored pod host port is_voter other others answer
  local -A marks=()
  # Process 1 ignores a signal for which it has no handler.
  trap 'exit 0' TERM
  # Where mongod has run in this pod, the list is as old as the pod's last sync. The kubelet is refreshing it now.
  [ ! -e "$scratch/keyfile" ] || { sleep 5 & wait $!; }

  while true; do
    others=() is_voter=''
    {
      read -r heading restored || true
      while read -r pod host port; do
        if [ "$pod" = "$POD_NAME" ]; then is_voter=yes; else others+=("$host $port"); fi
      done
    } <"$runtime/voters"

    if [ -z "$heading" ]; then
      reason="pulumi up has not yet told it whether the set exists"
    elif [[ -n $restored && -e $restored/WiredTiger ]]; then
      take_restored_files "$restored"
      break
    elif [ -z "$is_voter" ] || ((${#others[@]} <= 1)); then
      # It has acknowledged nothing, or every majority write is on the one other voter too.
      break
    else
      reason="it has voted, so a majority must first commit a write without it"
      for other in "${others[@]}"; do
        # Only a primary answers.
        read -ra answer < <(timeout 3 bash "$config/last-write.sh" "$runtime" "${other% *}" "${other#* }" 2>/dev/null) ||
          continue
        if has_committed_without_us "$other" "${answer[@]}"; then break 2; fi
      done
    fi

    [ "$reason" = "$said" ] || say_why_it_waits "$reason"
    said=$reason
    if [ -n "$is_voter" ]; then sleep 1; else sleep 0.1; fi
  done

  [ -z "$said" ] || echo "$POD_NAME may start now"
  rm -f .earlier-data
  trap - TERM
}
