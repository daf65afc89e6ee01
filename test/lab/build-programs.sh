#!/usr/bin/env bash
# Builds what conda-forge lacks from the Go module under go/, for setup.sh: build-programs.sh [pulumi] [provider] [percona]
# The programs share that module's versions and one set of flags, so a library that several use compiles once.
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

pulumi_version=$(awk '$1 == "github.com/pulumi/pulumi/pkg/v3" { print $2 }' go.mod)
link_flags="-s -w -X github.com/pulumi/pulumi/sdk/v3/go/common/version.Version=$pulumi_version"

scratch=$LAB_CACHE/partial-programs
rm -rf "$scratch"
mkdir -p "$scratch"/{bin,tmp}
trap 'rm -rf "$scratch"' EXIT
export GOTMPDIR=$scratch/tmp

targets=()
for part; do
  case $part in
    pulumi) targets+=(github.com/pulumi/pulumi/pkg/v3/cmd/pulumi) ;;
    percona) targets+=(github.com/percona/{mongodb_exporter,percona-backup-mongodb/cmd/pbm{,-agent}}) ;;
    provider) targets+=(./pulumi-resource-kubernetes) ;;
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

echo "lab: building $* from source; this happens once and takes some minutes"
# The standard library needs no download, so it compiles while the modules arrive.
go build "${flags[@]}" net/http text/template encoding/xml go/types database/sql log/slog &
standard_library=$!
{ go list "${flags[@]}" -deps "${targets[@]}" >"$scratch/packages"; } 2>&1 | report_progress "modules downloaded"
wait $standard_library

go build -v "${flags[@]}" -ldflags "$link_flags" -o "$scratch/bin/" "${targets[@]}" 2>&1 |
  report_progress "of at most $(wc -l <"$scratch/packages") packages compiled"
mv --force "$scratch"/bin/* "$LAB_CACHE/bin"
