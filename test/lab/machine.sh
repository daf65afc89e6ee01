# shellcheck shell=bash
# What the lab asks of the machine. Sourced by its scripts, so it also has to run in macOS's Bash 3.

fail() {
  echo "lab: $*" >&2
  exit 1
}

cannot_host() { # reason
  cat >&2 <<MESSAGE
lab: this machine cannot host the lab: $1.

Any Kubernetes cluster will do instead, with kubectl and Pulumi 3.216 or later:

  minikube start                      # or \`kind create cluster\`, or take a cluster of your own
  npm start -- --context minikube     # see \`kubectl config get-contexts\`
MESSAGE
  exit 1
}

require_linux() {
  [ "$(uname -sm)" = "Linux x86_64" ] || cannot_host "it needs Linux on x86_64, and this is $(uname -sm)"
}

require_cluster_host() {
  require_linux
  [ "$(id -u)" = 0 ] || cannot_host "it needs root, to make network and mount namespaces"
  unshare --net --mount --pid --fork true 2>/dev/null ||
    cannot_host "it may not make namespaces here (a container needs --privileged)"
  local folder
  for folder in "$LAB_CACHE" "$LAB_STATE"; do
    case $folder in
      /mnt/* | /run/* | /var/log/* | [!/]*)
        fail "LAB_CACHE and LAB_STATE must be absolute paths outside /mnt, /run and /var/log, which each node hides: $folder"
        ;;
    esac
  done
}

# The state holds the cluster's credentials, and by default lies in a folder that anyone can write to.
require_own_state() {
  if [ -L "$LAB_STATE" ] || { [ -e "$LAB_STATE" ] && [ ! -O "$LAB_STATE" ]; }; then
    fail "$LAB_STATE is a link or belongs to another user; set LAB_STATE to a folder of your own"
  fi
}

make_state() {
  require_own_state
  (umask 077 && mkdir -p "$LAB_STATE/pulumi")
}
