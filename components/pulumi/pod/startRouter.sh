#!/usr/bin/env bash
# The command of a router's container. It has the first shard's key and certificate.
set -euo pipefail
config=/etc/mongod runtime=/etc/mongod-runtime scratch=/tmp

# mongos refuses a keyfile that its group can read, as a mounted Secret is.
rm -f "$scratch/keyfile"
install -m 400 "$runtime/keyfile" "$scratch/keyfile"
flags=(--config "$config/mongos.conf" --keyFile "$scratch/keyfile")

mode=$(cat "$runtime/tls-mode")
echo "$mode" >"$scratch/tls-mode"
[ "$mode" = disabled ] ||
  flags+=(--tlsMode "$mode" --tlsCertificateKeyFile "$runtime/tls.pem" --tlsCAFile "$runtime/ca.crt"
    --tlsAllowConnectionsWithoutCertificates --setParameter tlsWithholdClientCertificate=true)
[[ $POD_IPS != *:* ]] || flags+=(--ipv6)
source ./kernelCheck.sh
exec mongos "${flags[@]}"
