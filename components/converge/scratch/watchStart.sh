#!/usr/bin/env bash
# Runs the member's own command, and succeeds once mongod has listened for a second. The end of this script stops mongod.
limit=180 answers=0
"$@" &
mongod=$!
while kill -0 "$mongod" 2>/dev/null; do
  if (: <>/dev/tcp/127.0.0.1/27017) 2>/dev/null && ((++answers > 5)); then exit 0; fi
  if ((SECONDS > limit)); then
    echo "mongod did not listen within $limit s"
    exit 1
  fi
  sleep 0.2
done
wait "$mongod" && exit 1
