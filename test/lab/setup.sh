#!/usr/bin/env bash
# Installs and builds what the lab needs into $LAB_CACHE, and does nothing when it is all there.
#
#   setup.sh [all]    everything
#   setup.sh mongod   only Pulumi and plain mongod binaries; needs no root once the system packages are there
#
# With LAB_ONLY_MONGOD=VERSION, the other versions of mongod, and all for backups and metrics, are left for a later run.
#
# Each part is made in a scratch folder, moved into place, and only then stamped with a digest of its recipe. So
# a part that was interrupted, or whose recipe changed, is made again.
set -euo pipefail
# shellcheck source-path=SCRIPTDIR source=env.sh
. "$(dirname "$0")/env.sh"
# shellcheck source-path=SCRIPTDIR source=machine.sh
. "$LAB_SOURCE/machine.sh"

bin=$LAB_CACHE/bin
oldest_pulumi=3.216.0
launchers=(pulumi-language-nodejs pulumi-resource-pulumi-nodejs)

recipe_digest() { # part
  case $1 in
    pulumi | plugins | percona | network-policies)
      (cd "$LAB_SOURCE" && find go build-programs.sh -type f | LC_ALL=C sort | xargs cat)
      ;;
    image-percona) recipe_digest percona && cat "$LAB_SOURCE/build-images.sh" ;;
    *) cat "$LAB_SOURCE/build-images.sh" ;;
  esac | sha256sum
}

is_made() { # part, files that it consists of...
  local file
  for file in "${@:2}"; do [ -e "$file" ] || return; done
  [ "$(cat "$LAB_CACHE/stamps/$1.sha256" 2>/dev/null)" = "$(recipe_digest "$1")" ]
}

make_parts() { # script, parts...
  local part
  for part in "${@:2}"; do rm -f "$LAB_CACHE/stamps/$part.sha256"; done
  "$LAB_SOURCE/$1" "${@:2}"
  for part in "${@:2}"; do recipe_digest "$part" >"$LAB_CACHE/stamps/$part.sha256"; done
}

missing_packages() {
  local package proof
  while read -r package proof; do
    [ -e "$proof" ] || command -v "$proof" >/dev/null || echo "$package"
  done < <(
    echo "libcurl4 /usr/lib/x86_64-linux-gnu/libcurl.so.4"
    [ "$scope" = mongod ] || cat <<'PACKAGES'
containerd containerd
runc runc
containernetworking-plugins /usr/lib/cni/bridge
etcd-server etcd
iproute2 ip
nftables nft
iptables iptables
mawk mawk
busybox-static /usr/share/doc/busybox-static
procps pgrep
curl curl
openssl openssl
socat socat
jq jq
PACKAGES
  )
}

install_packages() { # packages...
  (($#)) || return 0
  if [ "$(id -u)" != 0 ] || ! command -v apt-get >/dev/null; then
    fail "install these Debian packages, or their like, and run this again: $*"
  fi
  echo "lab: installing $*"
  local log=$LAB_CACHE/apt.log
  { apt-get update && DEBIAN_FRONTEND=noninteractive apt-get install --yes --no-install-recommends "$@"; } \
    >"$log" 2>&1 </dev/null || fail "apt-get failed: $(tail -n 5 "$log")"
}

installed_pulumi() { # prints the first Pulumi on the PATH that is new enough and has its own launchers
  local candidate version
  while read -r candidate; do
    [ "$candidate" != "$bin/pulumi" ] || continue
    candidate=$(readlink -f "$candidate")
    [[ -x ${candidate%/*}/${launchers[0]} && -x ${candidate%/*}/${launchers[1]} ]] || continue
    # Another lab's cache has stand-ins under those names.
    [ ! -d "${candidate%/*}/../stamps" ] || continue
    version=$("$candidate" version 2>/dev/null </dev/null) || continue
    if [[ $version =~ ^v[0-9] ]] && printf '%s\n' $oldest_pulumi "${version#v}" | sort --version-sort --check=quiet; then
      echo "$candidate"
      return
    fi
  done < <(type -ap pulumi)
  return 1
}

# Pulumi looks for launchers beside its real path. So a link finds its own, and a built one finds the stand-ins.
place_launchers() {
  local name text
  for name in "${launchers[@]}"; do
    if [ -L "$bin/pulumi" ]; then
      rm -f "$bin/$name"
      continue
    fi
    text=$(<"$LAB_SOURCE/launchers/$name")
    # The language host keeps this Node.js, whichever a program uses. On Node.js 24 it leaves the engine's first call
    # unanswered, and the engine waits 10 s.
    [ "$name" != pulumi-language-nodejs ] || text="#!$(node --print process.execPath)"$'\n'${text#*$'\n'}
    echo "$text" >"$bin/$name.partial"
    chmod 755 "$bin/$name.partial"
    mv "$bin/$name.partial" "$bin/$name"
  done
}

has_pulumi() {
  local installed
  if [ -L "$bin/pulumi" ]; then [ -x "$bin/pulumi" ] && return; else is_made pulumi "$bin/pulumi" && return; fi
  installed=$(installed_pulumi) || return
  echo "lab: using the Pulumi at $installed"
  ln -sf "$installed" "$bin/pulumi"
}

require_go() {
  local wanted
  wanted=$(sed -n 's/^go //p' "$LAB_SOURCE/go/go.mod")
  command -v go >/dev/null || PATH=$PATH:/usr/local/go/bin
  (cd "$LAB_SOURCE/go" && go list -m >/dev/null) ||
    fail "building the lab needs Go $wanted, or any Go from 1.21 with GOTOOLCHAIN=auto: https://go.dev/doc/install"
}

make_downloads() { # parts...
  local packages
  mapfile -t packages < <(missing_packages)
  if [[ $* == *mongod-4.4.2* ]] && ! python3 -m pip --version >/dev/null 2>&1; then packages+=(python3-pip); fi
  install_packages "${packages[@]}"
  (($# == 0)) || make_parts build-images.sh "$@"
}

scope=${1:-all}
case $scope:$# in
  all:[01]) require_cluster_host ;;
  mongod:1) require_linux ;;
  *) fail "usage: setup.sh [mongod|all]" ;;
esac
mkdir -p "$bin" "$LAB_CACHE/stamps"
make_state
exec 8>"$LAB_CACHE/setup.lock"
flock --nonblock 8 || { echo "lab: waiting for another setup to finish" && flock 8; }

programs=()
downloads=()
after_programs=()
has_pulumi || programs+=(pulumi)
versions=${LAB_ONLY_MONGOD:-$LAB_MONGOD_VERSIONS}
for version in $versions; do
  is_made "mongod-$version" "$LAB_CACHE/mongod/$version/bin/mongod" || downloads+=("mongod-$version")
done
if [ "$scope" = all ]; then
  is_made plugins "$bin"/pulumi-{resource-kubernetes,language-yaml} || programs+=(plugins)
  is_made network-policies "$bin/kube-network-policies" || programs+=(network-policies)
  is_made kubernetes "$bin"/{kube-{apiserver,controller-manager,scheduler,proxy},kubelet,kubectl,coredns} ||
    downloads+=(kubernetes)
  is_made image-pause "$LAB_CACHE/images/localhost_pause_1.tar" || downloads+=(image-pause)
  for version in $versions; do
    is_made "image-$version" "$LAB_CACHE/images/localhost_mongod_$version.tar" || downloads+=("image-$version")
  done
fi
if [[ $scope = all && -z ${LAB_ONLY_MONGOD:-} ]]; then
  is_made percona "$bin"/{pbm,pbm-agent,mongodb_exporter} || programs+=(percona)
  is_made services "$bin"/{rclone,prometheus,promtool} || downloads+=(services)
  is_made image-agent "$LAB_CACHE"/images/localhost_{rclone,node}_lab.tar || downloads+=(image-agent)
  is_made image-percona "$LAB_CACHE"/images/localhost_{pbm,mongodb-exporter}_lab.tar || after_programs+=(image-percona)
fi
if [[ ${downloads[*]} =~ kubernetes|mongod|services ]] && ! command -v micromamba >/dev/null; then
  fail "the lab installs Kubernetes and mongod with micromamba, which is not on the PATH: https://mamba.readthedocs.io"
fi

if ((${#programs[@]})); then
  require_go
  # Downloads wait on the network and the compiler on the CPU, so they run side by side. The compiler has a
  # process group of its own, so that it ends with this script.
  set -m
  make_parts build-programs.sh "${programs[@]}" </dev/null &
  compiler=$!
  set +m
  trap 'kill -- "-$compiler" 2>/dev/null || true' EXIT
  make_downloads "${downloads[@]}"
  wait $compiler
  trap - EXIT
else
  make_downloads "${downloads[@]}"
fi
((${#after_programs[@]} == 0)) || make_parts build-images.sh "${after_programs[@]}"
place_launchers
((${#programs[@]} + ${#downloads[@]} == 0)) || echo "lab: set up in $LAB_CACHE after $SECONDS s"
