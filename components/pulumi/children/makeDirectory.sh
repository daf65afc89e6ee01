#!/bin/sh
# PLACE=new|known makeDirectory.sh DIRECTORY OWNER SET_NAME
# It runs in a Job, over SSH, or on the user's own machine, so it uses only what Linux and macOS both have.
set -eu
directory=$1 owner=$2 set_name=$3
parent=${directory%/*}

# Where the member has been before, a missing directory means a disk that is not mounted, and making the directory
# would put the member on the root disk.
if [ "$PLACE" != new ]; then
  echo "the member has been here before, so $directory is left as it is"
  exit 0
fi

is_empty() {
  for entry in "$1"/* "$1"/.*; do
    case ${entry##*/} in . | .. | lost+found | .earlier-data) continue ;; esac
    if [ -e "$entry" ] || [ -L "$entry" ]; then return 1; fi
  done
}

# The start script reports the note of this set's data in the directories beside the new one.
prepare() {
  rm -f "$1/.earlier-data"
  for other in "$parent"/*; do
    if [ -e "$other/WiredTiger" ] && [ "$(cat "$other/.replica-set" 2>/dev/null)" = "$set_name" ]; then
      echo "${other##*/} (made $(date -u -r "$other/WiredTiger" +%Y-%m-%dT%H:%M:%SZ))" >>"$1/.earlier-data"
      chmod 644 "$1/.earlier-data"
    fi
  done
  chown "$owner:$owner" "$1"
  chmod 770 "$1"
}

if [ ! -d "$directory" ]; then
  # The pod starts as soon as the directory exists, so it must appear whole. It is made under its final name and moved
  # into the parent: a move to the final path would put it inside a directory that has appeared meanwhile.
  draft=$directory.draft/${directory##*/}
  mkdir -p "$draft"
  prepare "$draft"
  mv "$draft" "$parent/"
  rmdir "$directory.draft"
elif is_empty "$directory"; then
  prepare "$directory"
fi
