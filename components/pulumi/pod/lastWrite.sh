#!/usr/bin/env bash
# lastWrite.sh RUNTIME_FOLDER HOST PORT
# If that member is primary, prints the term and timestamp of its last write, and then of its last majority-committed
# write. Each is 16 hexadecimal digits.
set -eu
runtime=$1 host=$2 port=$3
source ./isMaster.sh

# Bash cannot hold the byte 0, so bytes are handled in the form " 69 73 00".
as_hex() { od -An -v -tx1 | tr -d '\n'; }

# In BSON a field is a byte for its type, its name, the byte 0, and its value.
field() { echo " $1$(printf '%s' "$2" | as_hex) 00"; }

big_endian() {
  local byte digits=''
  for byte in $1; do digits=$byte$digits; done
  echo "$digits"
}

# The term and timestamp in the reply's field of this name: a document of 28 bytes, { ts: Timestamp, t: Long }.
op_time() {
  local pattern eight_bytes='(( ..){8})'
  pattern="$(field 03 "$1") 1c 00 00 00$(field 11 ts)$eight_bytes$(field 12 t)$eight_bytes"
  [[ $reply =~ $pattern ]] && echo "$(big_endian "${BASH_REMATCH[3]}") $(big_endian "${BASH_REMATCH[1]}")"
}

case $(cat "$runtime/tls-mode") in
  preferTLS | requireTLS)
    [[ $host != *:* ]] || host="[$host]"
    coproc openssl s_client -quiet -no_ign_eof -nocommands -verify_return_error -CAfile "$runtime/ca.crt" -connect "$host:$port"
    exec 3<&"${COPROC[0]}" 4>&"${COPROC[1]}"
    # mongod will be process 1 and would never reap openssl.
    trap 'kill $! || true; wait' EXIT
    ;;
  *) exec 3<>"/dev/tcp/$host/$port" 4>&3 ;;
esac
is_master_request >&4
length=$(dd bs=1 count=4 <&3 | od -An -tu4)
reply=$(dd bs=1 count=$((length - 4)) <&3 | as_hex)

[[ $reply == *"$(field 08 ismaster) 01"* ]] || exit 1
last=$(op_time opTime)
committed=$(op_time majorityOpTime)
echo "$last $committed"
