# Sourced by run and bench, from the project's root. Needs root, Go, Debian's apt
# and, for run, micromamba.

tools=$PWD/../shared/tools
scratch=$(mktemp -d /tmp/vendorer-ci.XXXXXX) # the test Bazel sees only /tmp
world=$scratch/world
server=
trap 'stop_world; kill $(jobs -p) 2>/dev/null || true; rm -rf "$scratch"' EXIT

# Tools go to a folder of their own, so that the pinned versions are the ones run.
export GOBIN=${XDG_CACHE_HOME:-$HOME/.cache}/vendorer-ci/bin
export PATH=$GOBIN:$PATH:/usr/local/bin:/usr/sbin

step() { printf '\n== %s (%d s)\n' "$1" "$SECONDS"; }

# install_clients installs the programs without which some scripts of go test skip.
install_clients() {
  if ! command -v ssh-keygen >/dev/null || ! command -v git-lfs >/dev/null || ! command -v curl >/dev/null; then
    apt-get update -qq
    DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends openssh-client git-lfs curl >/dev/null
  fi
}

# make_world installs Bazel, nginx, curl, pytest and pip, and makes the world of real sources.
make_world() {
  "$tools/install-bazel"
  if ! command -v nginx >/dev/null || ! command -v curl >/dev/null || ! command -v pytest >/dev/null ||
    ! python3 -m pip --version >/dev/null 2>&1; then
    apt-get update -qq
    DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends nginx-light curl python3-pytest python3-pip >/dev/null
  fi
  "$tools/make-world" "$world" --big
}

# install_bazels installs Bazel 7, 8 and 9 for the tests in a sealed network. They
# stay off the PATH, where the other tests look for Debian's Bazel.
install_bazels() { "$tools/install-bazels" >/dev/null; }

# serve_world serves the world on 127.0.0.1:8431. Its arguments go to the server.
serve_world() {
  stop_world
  "$tools/serve-world" "$world" "$@" 2>"$scratch/server.log" &
  server=$!
  for _ in $(seq 100); do
    sleep 0.2
    kill -0 "$server" || break
    if (exec 3<>/dev/tcp/127.0.0.1/8431) 2>/dev/null; then
      export VENDORER_TEST_WORLD=$world
      return
    fi
  done
  cat "$scratch/server.log" >&2
  return 1
}

stop_world() {
  if [ -n "$server" ]; then
    kill "$server" 2>/dev/null || true
    wait "$server" 2>/dev/null || true
  fi
  server=
}
