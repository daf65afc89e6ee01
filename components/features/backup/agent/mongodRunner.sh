#!/usr/bin/env bash
# mongodRunner.sh WORK_FOLDER
# mongod and the agent have different images, so the agent asks for each start of mongod, and for a kill, with a file.
source ../../../pulumi/pod/kernelCheck.sh
cd "$1" || exit
trap 'kill -KILL $(jobs -p) 2>/dev/null; exit 0' TERM
while true; do
  until [ -e start ]; do sleep 0.05; done
  rm -f start kill
  mongod --config mongod.json >>mongod.log 2>&1 &
  mongod=$!
  (until [ -e kill ]; do sleep 1; done && kill -KILL $mongod) &
  wait $mongod
  echo $? >exiting
  kill $! 2>/dev/null
  mv exiting exited
done
