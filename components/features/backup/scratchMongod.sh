#!/usr/bin/env bash
# The mongod of a scratch set.
source ../../pulumi/pod/kernelCheck.sh
exec mongod "$@"
