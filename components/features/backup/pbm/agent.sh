#!/usr/bin/env bash
# agent.sh WORK_FOLDER
# PBM's agent exits if its member is not primary yet, so it waits for the word of ours.
trap 'exit 0' TERM
until [ -e "$1/pbm" ]; do sleep 0.2; done
pbm-agent &
wait
# The agent also ends with its mongod, which is no fault of the pod's.
while true; do sleep 1; done
