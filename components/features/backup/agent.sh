#!/usr/bin/env bash
# An agent reads its login once, and exits if its member is down when it starts. So it is started again here, when a
# key or the CA changes and when it ends, without the kubelet's growing delay.
source ./login.sh

# It stops cleanly only on SIGINT.
stop() {
  kill -INT "$agent" 2>/dev/null
  for _ in {1..40}; do
    kill -0 "$agent" 2>/dev/null || break
    sleep 0.2
  done
  kill -KILL "$agent" 2>/dev/null
  wait "$agent"
}

trap 'stop; exit 0' TERM
while true; do
  login
  started=$settings
  pbm-agent &
  agent=$!
  while kill -0 "$agent" 2>/dev/null && [ "$settings" = "$started" ]; do
    sleep 3 &
    wait $!
    login
  done
  stop
done
