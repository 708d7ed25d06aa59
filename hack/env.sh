# shellcheck shell=bash
# Sourced by the scripts of this folder.

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
cache=${RINGSTORE_CACHE:-${XDG_CACHE_HOME:-$HOME/.cache}/ringstore}
bin=$cache/bin

die() {
  echo "$(basename "$0"): $*" >&2
  exit 1
}

# fingerprint PATH... sums the files under paths of the repository. Contents decide what is
# rebuilt, because a fresh clone has new modification times.
fingerprint() {
  (cd "$root" && find "$@" -type f | LC_ALL=C sort | xargs cksum | cksum | cut -d ' ' -f 1)
}

kubernetes_version() {
  awk '$1 == "k8s.io/kubernetes" {print $2}' "$root/hack/tools/kubernetes/go.mod"
}
