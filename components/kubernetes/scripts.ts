// The scripts that run in a member's pod. They need only bash, coreutils and openssl, which the mongo image has.
import { PORT } from "../spec/setConfig";
import { KERNEL_CHECK } from "./kernelCheck";

export const PATHS = {
  data: "/data/db",
  config: "/etc/mongod",
  runtime: "/etc/mongod-runtime",
  scratch: "/tmp",
} as const;

/** Names the set that a directory belongs to. */
const MARKER = ".replica-set";

export const START_SCRIPT = `set -euo pipefail
shopt -s nullglob
data=${PATHS.data} runtime=${PATHS.runtime}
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

/** An OP_MSG that holds { isMaster: 1, $db: "admin" }, which needs no login. */
const IS_MASTER = String.raw`\x37\0\0\0\x01\0\0\0\0\0\0\0\xdd\x07\0\0\0\0\0\0\0\x22\0\0\0\x10isMaster\0\x01\0\0\0\x02$db\0\x06\0\0\0admin\0\0`;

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

/** Takes the directory and its owner. One that holds anything is left as it is. */
export const DIRECTORY_SCRIPT = `set -eu; mkdir -p -- "$1"; if [ -z "$(ls -A -- "$1" | grep -vx lost+found)" ]; then chown "$2:$2" "$1"; chmod 770 "$1"; fi`;
