#!/usr/bin/env bash
# The readiness probe: succeeds if mongod is a primary, a secondary or an arbiter.
LC_ALL=C
source ./isMaster.sh

read -r mode </tmp/tls-mode
if [ "$mode" = requireTLS ]; then
  coproc openssl s_client -quiet -no_ign_eof -nocommands -CAfile /etc/mongod-runtime/ca.crt -connect 127.0.0.1:27017 2>/dev/null
  from=${COPROC[0]} to=${COPROC[1]}
else
  exec {from}<>/dev/tcp/127.0.0.1/27017 || exit 1
  to=$from
fi
is_master_request >&"$to"

# In BSON a true boolean is the byte 8, its name, the byte 0 and the byte 1.
status=1 previous=''
while IFS= read -r -d '' -t 2 -u "$from" field; do
  case $previous in *$'\b'ismaster | *$'\b'secondary | *$'\b'arbiterOnly) [[ $field != $'\001'* ]] || status=0 ;; esac
  [[ $field != *$'\001'ok ]] || break
  previous=$field
done
# mongod is process 1 and would never reap openssl.
exec {to}>&-
wait
exit "$status"
