// The scripts that run in a member's pod. They need only bash, coreutils and openssl, which the mongo image has.
import { EARLIER_DATA_FILE } from "../../shared/emptyStart";
import { RUNTIME_MOUNT } from "../../shared/names";
import { PORT } from "../../shared/setConfig";
import { AWAIT_SAFE_START, IS_MASTER } from "./emptyStart";
import { KERNEL_CHECK } from "./kernelCheck";

export const PATHS = {
  data: "/data/db",
  config: "/etc/mongod",
  runtime: RUNTIME_MOUNT,
  scratch: "/tmp",
} as const;

/** Names the set that a directory belongs to. */
const MARKER = ".replica-set";

export const START_SCRIPT = `set -euo pipefail
shopt -s nullglob
data=${PATHS.data} runtime=${PATHS.runtime} config=${PATHS.config} scratch=${PATHS.scratch}
cd "$data"

# mongod changes the files that it opens, so it must not see another set's.
if [ -e WiredTiger ] || [ -s ${MARKER} ]; then
  owner=$(cat ${MARKER} 2>/dev/null || true)
  if [ "$owner" != "$SET_NAME" ]; then
    echo "the disk of $POD_NAME holds the data of \${owner:+replica set }\${owner:-an unknown mongod} and was not touched;" \\
      "give the member an empty directory or, if this is a copy of $SET_NAME, write that name into its file ${MARKER}" >&2
    exit 1
  fi
else
  echo "$SET_NAME" >${MARKER}
fi

while read -r pod folder; do
  if [ "$pod" = "$POD_NAME" ] && [ ! -e "$folder" ]; then
    mkdir -p "$folder.partial"
    for file in *; do [ "$file" = lost+found ] || mv -- "$file" "$folder.partial/"; done
    mv "$folder.partial" "$folder"
  fi
done <"$runtime/set-aside"

${AWAIT_SAFE_START}
[ -e WiredTiger ] || [ -n "\${SCRATCH_POD:-}" ] || await_safe_start

# mongod refuses a keyfile that its group can read, as a mounted Secret is.
rm -f ${PATHS.scratch}/keyfile
install -m 400 "$runtime/keyfile" ${PATHS.scratch}/keyfile
flags=(--config ${PATHS.config}/mongod.conf --dbpath "$data" --keyFile ${PATHS.scratch}/keyfile)

mode=$(cat "$runtime/tls-mode")
echo "$mode" >${PATHS.scratch}/tls-mode
if [ "$mode" != disabled ]; then
  flags+=(--tlsMode "$mode" --tlsCertificateKeyFile "$runtime/tls.pem" --tlsCAFile "$runtime/ca.crt"
    --tlsAllowConnectionsWithoutCertificates --setParameter tlsWithholdClientCertificate=true)
fi
[ ! -s "$runtime/oplog-size" ] || flags+=(--oplogSize "$(cat "$runtime/oplog-size")")
[ ! -s "$runtime/oplog-retention" ] || flags+=(--oplogMinRetentionHours "$(cat "$runtime/oplog-retention")")
[[ $POD_IPS != *:* ]] || flags+=(--ipv6)
${KERNEL_CHECK}
exec mongod "\${flags[@]}"
`;

export const READY_SCRIPT = String.raw`LC_ALL=C
read -r mode <${PATHS.scratch}/tls-mode
if [ "$mode" = requireTLS ]; then
  coproc openssl s_client -quiet -no_ign_eof -nocommands -CAfile ${PATHS.runtime}/ca.crt -connect 127.0.0.1:${PORT} 2>/dev/null
  from=${"${COPROC[0]}"} to=${"${COPROC[1]}"}
else
  exec {from}<>/dev/tcp/127.0.0.1/${PORT} || exit 1
  to=$from
fi
printf '${IS_MASTER}' >&"$to"

# In BSON a true boolean is the byte 8, its name, the byte 0 and the byte 1.
status=1 previous=
while IFS= read -r -d '' -t 2 -u "$from" field; do
  case $previous in *$'\b'ismaster | *$'\b'secondary | *$'\b'arbiterOnly) [[ $field != $'\001'* ]] || status=0 ;; esac
  [[ $field != *$'\001'ok ]] || break
  previous=$field
done
# mongod is process 1 and would never reap openssl.
exec {to}>&-
wait
exit $status
`;

/**
 * Takes the directory, its owner, the set's name and, in $PLACE, whether the member is new to this place. Where it is
 * not, a missing directory means a disk that is not mounted, and making one would put the member on the root disk.
 * A directory that holds anything is left as it is. A new one appears whole, with a note of the set's data beside it.
 */
export const DIRECTORY_SCRIPT = `set -eu
[ "$PLACE" = new ] || { echo "the member has been here before, so $1 is left as it is"; exit 0; }
made=$1
[ -d "$made" ] || { made=$1.partial; mkdir -p -- "$made"; }
if [ -z "$(ls -A -- "$made" | grep -vx -e lost+found -e ${EARLIER_DATA_FILE})" ]; then
  rm -f -- "$made/${EARLIER_DATA_FILE}"
  for other in "\${1%/*}"/*; do
    if [ -e "$other/WiredTiger" ] && [ "$(cat "$other/${MARKER}" 2>/dev/null)" = "$3" ]; then
      echo "\${other##*/} (made $(date -u -r "$other/WiredTiger" +%Y-%m-%dT%H:%M:%SZ))" >>"$made/${EARLIER_DATA_FILE}"
      chmod 644 "$made/${EARLIER_DATA_FILE}"
    fi
  done
  chown "$2:$2" "$made"
  chmod 770 "$made"
fi
[ "$made" = "$1" ] || mv -T -- "$made" "$1"`;
