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
set_aside() {
  local folder=$1 file
  [ ! -e "$folder" ] || return 0
  mkdir -p "$folder.partial"
  # With directoryPerDB, a database whose name begins with an escaped character has a folder such as .195.169t.
  for file in * .[0-9]*; do [ "$file" = lost+found ] || mv -- "$file" "$folder.partial/"; done
  mv "$folder.partial" "$folder"
}

# The file .first-term names the last restore in place that this directory has seen. mongod never opens older data.
follow_restore_in_place() {
  local whose folder restored term
  read -r whose folder restored <"$runtime/set-aside" || return 0
  [[ $whose == before:* ]] || return 0
  term=${whose#before:}
  if (($(cat .first-term 2>/dev/null || echo 0) < term)); then
    set_aside "$folder"
    echo "$term" >.first-term.partial
    sync . .first-term.partial
    mv .first-term.partial .first-term
    # A new member had nothing to set aside.
    rmdir "$folder" 2>/dev/null || true
  fi
  [[ -e WiredTiger || ! -e $restored/WiredTiger ]] || take_restored_files "$restored"
}

while read -r pod folder; do
  [[ $pod != "$POD_NAME" && $pod != "*" ]] || set_aside "$folder"
done <"$runtime/set-aside"

source ./awaitSafeStart.sh
follow_restore_in_place
if [[ ! -e WiredTiger && -z ${SCRATCH_POD:-} ]]; then
  await_safe_start "$runtime" "$config" "$scratch"
  # The kubelet may have brought the news meanwhile.
  follow_restore_in_place
fi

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
