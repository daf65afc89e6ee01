// The scripts that run in PBM's image. They need only bash and sleep beside PBM.
import { RUNTIME_MOUNT } from "../../shared/names";
import { KEY_NAMES, UNCHECKED_MARK, UNCHECKED_STORAGE } from "./storage";

export const KEYS_MOUNT = "/etc/bucket-keys";

/**
 * PBM needs every right, and a restore replaces all users, so it logs in with the members' key. The first key in the
 * file is one that every member accepts. A scratch set has no such file, and no login.
 */
const LOGIN = String.raw`login() {
  local key name user= options=$URI_OPTIONS ca=
  if [ -e ${RUNTIME_MOUNT}/keyfile ]; then
    read -r _ key <${RUNTIME_MOUNT}/keyfile
    key=${"$"}{key//[\"\']/}; key=${"$"}{key//+/%2B}; key=${"$"}{key//\//%2F}; key=${"$"}{key//=/%3D}
    user=__system:$key@ options+='&authSource=local' ca=$(<${RUNTIME_MOUNT}/ca.crt)
    case $(<${RUNTIME_MOUNT}/tls-mode) in preferTLS | requireTLS) options+='&tls=true&tlsCAFile=${RUNTIME_MOUNT}/ca.crt' ;; esac
  fi
  export PBM_MONGODB_URI="mongodb://$user$MEMBERS/?$options"
  settings=$PBM_MONGODB_URI$ca
  for name in ${KEY_NAMES.join(" ")} AWS_SESSION_TOKEN; do
    [ -e ${KEYS_MOUNT}/$name ] || continue
    key=$(<${KEYS_MOUNT}/$name)
    export "$name=${"$"}{key//[[:space:]]/}"
    settings+=$key
  done
}`;

/**
 * An agent reads its login once, and exits if its member is down when it starts. So it is started again here, when a
 * key or the CA changes and when it ends, without the kubelet's growing delay. It stops cleanly only on SIGINT.
 */
export const AGENT_SCRIPT = `${LOGIN}
stop() {
  kill -INT "$agent" 2>/dev/null
  for _ in {1..40}; do kill -0 "$agent" 2>/dev/null || break; sleep 0.2; done
  kill -KILL "$agent" 2>/dev/null
  wait "$agent"
}
trap 'stop; exit 0' TERM
while true; do
  login
  started=$settings
  pbm-agent &
  agent=$!
  while kill -0 "$agent" 2>/dev/null && [ "$settings" = "$started" ]; do
    sleep 3 & wait $!
    login
  done
  stop
done`;

/**
 * PBM deletes by age alone, and can delete the last backup. So nothing is deleted unless this run's backup is done,
 * and the cut-off is taken before that backup begins. An update may point PBM at other storage between the two.
 */
export const SCHEDULED_SCRIPT = String.raw`set -euo pipefail
${LOGIN}
check_storage() {
  config=$(pbm config --list)
  [[ $config != *${UNCHECKED_MARK}* ]] || { echo "${UNCHECKED_STORAGE}"; exit 1; }
}
login
check_storage
printf -v now '%(%s)T' -1
TZ=UTC printf -v cutoff '%(%Y-%m-%dT%H:%M:%S)T' $((now - KEEP_SECONDS))
reply=$(pbm backup --wait --out json) || { echo "the backup failed, so nothing was deleted: $reply"; exit 1; }
[[ $reply =~ \"name\":\"([^\"]+)\" ]]
outcome=$(pbm describe-backup "${"$"}{BASH_REMATCH[1]}")
echo "$outcome"
[[ $outcome == *$'\nstatus: done\n'* ]] || { echo "the backup failed, so nothing was deleted"; exit 1; }
sleep 3
check_storage
pbm cleanup --yes --wait --older-than "$cutoff"`;
