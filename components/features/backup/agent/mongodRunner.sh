#!/usr/bin/env bash
# mongodRunner.sh WORK_FOLDER
# mongod and the agent have different images, so the agent asks for each start of mongod with a file.
source ../../../pulumi/pod/kernelCheck.sh
cd "$1" || exit
trap 'kill -KILL $! 2>/dev/null; exit 0' TERM
while true; do
  until [ -e start ]; do sleep 0.05; done
  rm start
  mongod --config mongod.json >mongod.log 2>&1 &
  wait $!
  echo $? >exiting
  mv exiting exited
done
