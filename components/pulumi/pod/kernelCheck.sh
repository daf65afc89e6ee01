# shellcheck shell=bash
# The official image of MongoDB 8 sets glibc.pthread.rseq=0, which gives the allocator its per-CPU caches. From Linux
# 6.19 those caches crash mongod, and newer builds refuse to start with them on any such kernel, mended or not.
if [[ -z ${KEEP_GLIBC_TUNABLES-} && ${GLIBC_TUNABLES-} == *glibc.pthread.rseq=0* && $(uname -r) =~ ^([0-9]+)\.([0-9]+) ]] &&
  ((BASH_REMATCH[1] > 6 || (BASH_REMATCH[1] == 6 && BASH_REMATCH[2] >= 19))); then
  export GLIBC_TUNABLES=${GLIBC_TUNABLES//glibc.pthread.rseq=0/glibc.pthread.rseq=1}
fi
