#!/usr/bin/env bash
# The command of a member's container. It needs only bash, coreutils and openssl, which the mongo image has.
set -euo pipefail
shopt -s nullglob
data=/data/db config=/etc/mongod runtime=/etc/mongod-runtime scratch=/tmp
cd "$data"

# mongod changes the files that it opens, so it must not see another set's.
if [ -e WiredTiger ] || [ -s .replica-set ]; then
  owner=$(cat .replica-set 2>/dev/null || true)
  if [ "$owner" != "$SET_NAME" ]; then
    echo "the disk of $POD_NAME holds the data of ${owner:+replica set }${owner:-an unknown mongod} and was not touched;" \
      "give the member an empty directory or, if this is a copy of $SET_NAME, write that name into its file .replica-set" >&2
    exit 1
  fi
else
  echo "$SET_NAME" >.replica-set
fi

# The folder appears only when it holds every file, so an interrupted move goes on, and a finished move is not repeated.
while read -r pod folder; do
  if [[ ($pod == "$POD_NAME" || $pod == "*") && ! -e $folder ]]; then
    mkdir -p "$folder.partial"
    # With directoryPerDB, a database whose name begins with an escaped character has a folder such as .195.169t.
    for file in * .[0-9]*; do [ "$file" = lost+found ] || mv -- "$file" "$folder.partial/"; done
    mv "$folder.partial" "$folder"
  fi
done <"$runtime/set-aside"

source ./awaitSafeStart.sh
[ -e WiredTiger ] || [ -n "${SCRATCH_POD:-}" ] || await_safe_start "$runtime" "$config" "$scratch"

# mongod refuses a keyfile that its group can read, as a mounted Secret is.
rm -f "$scratch/keyfile"
install -m 400 "$runtime/keyfile" "$scratch/keyfile"
flags=(--config "$scratch/mongod.conf" --dbpath "$data" --keyFile "$scratch/keyfile")

# See shared/liveOptions.ts. A flag overrides a default of ours in the file, where mongod would refuse a second key.
cat "$config/mongod.conf" >"$scratch/mongod.conf"
while IFS= read -r option; do
  case $option in
    setParameter.*) flags+=(--setParameter "${option#*.}") ;;
    *.cacheSizeGB=*) flags+=(--wiredTigerCacheSizeGB "${option#*=}") ;;
    ?*) echo "${option/=/: }" >>"$scratch/mongod.conf" ;;
  esac
done <<<"${LIVE_OPTIONS:-}"

mode=$(cat "$runtime/tls-mode")
echo "$mode" >"$scratch/tls-mode"
if [ "$mode" != disabled ]; then
  flags+=(--tlsMode "$mode" --tlsCertificateKeyFile "$runtime/tls.pem" --tlsCAFile "$runtime/ca.crt"
    --tlsAllowConnectionsWithoutCertificates)
  # External members may want a certificate from every peer. Otherwise none is presented, because mongod refuses
  # a certificate that lacks the usage clientAuth, and a renewal can take that usage away.
  [[ -n ${HAS_EXTERNAL_MEMBERS:-} && $(openssl x509 -in "$runtime/tls.pem" -noout -purpose) == *"SSL client : Yes"* ]] ||
    flags+=(--setParameter tlsWithholdClientCertificate=true)
fi
[ ! -s "$runtime/oplog-size" ] || flags+=(--oplogSize "$(cat "$runtime/oplog-size")")
[ ! -s "$runtime/oplog-retention" ] || flags+=(--oplogMinRetentionHours "$(cat "$runtime/oplog-retention")")
[[ $POD_IPS != *:* ]] || flags+=(--ipv6)
source ./kernelCheck.sh
exec mongod "${flags[@]}"
