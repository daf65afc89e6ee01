// The part of the start script that holds an empty member back. plan/emptyVoters.ts explains the rule.
import { EARLIER_DATA, EARLIER_DATA_FILE, WAITS_EMPTY } from "../../shared/emptyStart";

/** An OP_MSG that holds { isMaster: 1, $db: "admin" }, which needs no login. */
export const IS_MASTER = String.raw`\x37\0\0\0\x01\0\0\0\0\0\0\0\xdd\x07\0\0\0\0\0\0\0\x22\0\0\0\x10isMaster\0\x01\0\0\0\x02$db\0\x06\0\0\0admin\0\0`;

const bytes = (text: string): string =>
  [...Buffer.from(text)].map((byte) => ` ${byte.toString(16).padStart(2, "0")}`).join("");
const EIGHT_BYTES = "(( ..){8})";
/** In BSON a field is a byte for its type, its name, the byte 0, and its value. */
const IS_PRIMARY = ` 08${bytes("ismaster")} 00 01`;
const opTime = (name: string): string =>
  ` 03${bytes(name)} 00 1c 00 00 00 11${bytes("ts")} 00${EIGHT_BYTES} 12${bytes("t")} 00${EIGHT_BYTES}`;

/**
 * Takes the runtime folder, a host name and a port. If that member is primary, it prints the term and timestamp of its
 * last write and of its last majority-committed write, in hexadecimal of a fixed width, so that they compare as text.
 */
export const LAST_WRITE_SCRIPT = String.raw`set -eu
runtime=$1 host=$2 port=$3
case $(cat "$runtime/tls-mode") in
  preferTLS | requireTLS)
    [[ $host != *:* ]] || host=[$host]
    coproc openssl s_client -quiet -no_ign_eof -nocommands -verify_return_error -CAfile "$runtime/ca.crt" -connect "$host:$port"
    exec 3<&"${"${COPROC[0]}"}" 4>&"${"${COPROC[1]}"}"
    # mongod will be process 1 and would never reap openssl.
    trap 'kill $! || true; wait' EXIT
    ;;
  *) exec 3<>"/dev/tcp/$host/$port" 4>&3 ;;
esac
printf '${IS_MASTER}' >&4
length=$(dd bs=1 count=4 <&3 | od -An -tu4)
reply=$(dd bs=1 count=$((length - 4)) <&3 | od -An -v -tx1 | tr -d '\n')

big_endian() { local byte text=; for byte in $1; do text=$byte$text; done; echo "$text"; }
op_time() { [[ $reply =~ $1 ]] && echo "$(big_endian "${"${BASH_REMATCH[3]}"}") $(big_endian "${"${BASH_REMATCH[1]}"}")"; }
[[ $reply == *'${IS_PRIMARY}'* ]]
last=$(op_time '${opTime("opTime")}')
committed=$(op_time '${opTime("majorityOpTime")}')
echo "$last $committed"
`;

/** Runs in the data directory, with $runtime, $config and $scratch set. It returns when mongod may start. */
export const AWAIT_SAFE_START = String.raw`await_safe_start() {
  local LC_ALL=C said= reason pod host port others is_voter term ts committed_term committed_ts folder
  local -A first_write=()
  # Process 1 ignores a signal for which it has no handler.
  trap 'exit 0' TERM
  # Where mongod has run in this pod, the list is as old as the pod's last sync. The kubelet is refreshing it now.
  [ ! -e "$scratch/keyfile" ] || { sleep 5 & wait $!; }
  while true; do
    others=() is_voter=
    while read -r pod host port; do
      if [ "$pod" = "$POD_NAME" ]; then is_voter=yes; elif [ -n "$port" ]; then others+=("$host $port"); fi
    done <"$runtime/voters"

    reason="pulumi up has not yet told it whether the set exists"
    if [ -s "$runtime/voters" ]; then
      [ -n "$is_voter" ] && ((${"${#others[@]}"} > 1)) || break
      reason="it has voted, so a majority must first commit a write without it"
      for host in "${"${others[@]}"}"; do
        read -r term ts committed_term committed_ts < <(
          timeout 3 bash "$config/last-write.sh" "$runtime" "${"${host% *}"}" "${"${host#* }"}" 2>/dev/null
        ) || continue
        : "${"${first_write[$host $term]:=$ts}"}"
        # Equal is not enough: a primary remembers what this member had acknowledged before it lost its data.
        [[ $committed_term != "$term" || ! $committed_ts > ${"${first_write[$host $term]}"} ]] || break 2
      done
    fi
    if [ "$reason" != "$said" ]; then
      [ ! -s ${EARLIER_DATA_FILE} ] || while read -r folder; do echo "${EARLIER_DATA}$folder"; done <${EARLIER_DATA_FILE}
      for folder in .set-aside-*/WiredTiger; do echo "${EARLIER_DATA}$POD_NAME/${"${folder%/*}"}"; done
      echo "$POD_NAME ${WAITS_EMPTY}$reason"
      said=$reason
    fi
    if [ -n "$is_voter" ]; then sleep 1; else sleep 0.1; fi
  done
  [ -z "$said" ] || echo "$POD_NAME may start on its empty directory now"
  rm -f ${EARLIER_DATA_FILE}
  trap - TERM
}`;
