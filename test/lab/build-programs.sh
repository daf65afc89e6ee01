#!/usr/bin/env bash
# Builds what conda-forge lacks from the Go modules under go/, for setup.sh: build-programs.sh PART...
# A part is pulumi, plugins, percona or network-policies.
# The programs share their libraries' versions and one set of flags, so a library that several use compiles once.
set -euo pipefail
# shellcheck source-path=SCRIPTDIR source=env.sh
. "$(dirname "$0")/env.sh"
cd "$LAB_SOURCE/go"
export CGO_ENABLED=0 GOGC=400 GOWORK=off

# Most of the code hardly runs, and compiles much faster unoptimized. The runtime and the codecs do the real work.
flags=(-buildvcs=false -tags "disable_grpc_modules,grpcnotrace" -gcflags "all=-N -l -dwarf=false")
for hot in std {k8s.io/apimachinery,google.golang.org/protobuf,sigs.k8s.io/{json,structured-merge-diff}}/... \
  {go.mongodb.org,github.com/{mongodb,percona,klauspost/compress/s2,prometheus}}/...; do
  flags+=(-gcflags "$hot=-dwarf=false")
done

scratch=$LAB_CACHE/partial-programs
rm -rf "$scratch"
mkdir -p "$scratch"/{bin,tmp}
trap 'rm -rf "$scratch"' EXIT
export GOTMPDIR=$scratch/tmp

targets=()
plugins=()
for part; do
  case $part in
    pulumi) targets+=(github.com/pulumi/pulumi/pkg/v3/cmd/pulumi) ;;
    percona) targets+=(github.com/percona/{mongodb_exporter,percona-backup-mongodb/cmd/pbm{,-agent}}) ;;
    network-policies) targets+=(sigs.k8s.io/kube-network-policies/cmd) ;;
    plugins) plugins=(./pulumi-resource-kubernetes github.com/pulumi/pulumi-yaml/cmd/pulumi-language-yaml) ;;
  esac
done

report_progress() { # what the lines of Go on standard input count
  local line count=0 reported=$SECONDS
  while IFS= read -r line; do
    if [[ $line == "go: downloading "* || $line =~ ^[[:alnum:]./_~-]+$ ]]; then
      count=$((count + 1))
      ((SECONDS - reported >= 15)) || continue
      reported=$SECONDS
      echo "lab: $SECONDS s, $count $1"
    else
      echo "$line" >&2
    fi
  done
}

download() { # module, targets...
  (($# > 1)) || return 0
  go -C "$1" list "${flags[@]}" -deps "${@:2}" 2>&1 >/dev/null | report_progress "modules downloaded"
}

build() { # module, targets...
  (($# > 1)) || return 0
  local version
  version=$(awk '$1 == "github.com/pulumi/pulumi/pkg/v3" { print $2 }' "$1/go.mod")
  go -C "$1" build -v "${flags[@]}" -o "$scratch/bin/" \
    -ldflags "-s -w -X github.com/pulumi/pulumi/sdk/v3/go/common/version.Version=$version" "${@:2}" 2>&1 |
    report_progress "packages compiled"
}

echo "lab: building $* from source; this happens once, and compiles up to 3000 packages"
# The standard library needs no download, so it compiles while the modules arrive.
go build "${flags[@]}" net/http text/template encoding/xml go/types database/sql log/slog &
standard_library=$!
download . "${targets[@]}"
wait $standard_library
download plugins "${plugins[@]}" &
plugin_modules=$!
build . "${targets[@]}"
wait $plugin_modules
build plugins "${plugins[@]}"

# Go names a program after its folder.
[ ! -e "$scratch/bin/cmd" ] || mv "$scratch/bin/cmd" "$scratch/bin/kube-network-policies"
mv --force "$scratch"/bin/* "$LAB_CACHE/bin"
