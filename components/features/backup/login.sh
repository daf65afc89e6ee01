# shellcheck shell=bash
# Exports PBM's URI and the bucket's keys, and sets $settings to a text that changes whenever they or the CA do.
#
# PBM needs every right, and a restore replaces all users, so it logs in with the members' key. The first key in the
# file is one that every member accepts. A scratch set has no such file, and no login.
login() {
  local runtime=/etc/mongod-runtime keys=/etc/bucket-keys
  local key name user='' options=$URI_OPTIONS ca=''
  if [ -e "$runtime/keyfile" ]; then
    read -r _ key <"$runtime/keyfile"
    # Without YAML's quotes, and encoded for a URI.
    key=${key//[\"\']/}
    key=${key//+/%2B}
    key=${key//\//%2F}
    key=${key//=/%3D}
    user=__system:$key@
    options+='&authSource=local'
    ca=$(<"$runtime/ca.crt")
    case $(<"$runtime/tls-mode") in preferTLS | requireTLS) options+="&tls=true&tlsCAFile=$runtime/ca.crt" ;; esac
  fi
  export PBM_MONGODB_URI="mongodb://$user$MEMBERS/?$options"
  settings=$PBM_MONGODB_URI$ca
  for name in AWS_ACCESS_KEY_ID AWS_SECRET_ACCESS_KEY AWS_SESSION_TOKEN; do
    [ -e "$keys/$name" ] || continue
    key=$(<"$keys/$name")
    export "$name=${key//[[:space:]]/}"
    settings+=$key
  done
}
