#!/usr/bin/env bash
# Build the image as localhost/secmon with no container registry, then run it. Needs root, buildah and debootstrap.
set -euo pipefail
cd "$(dirname "$0")/.."

base=localhost/secmon-base:bookworm
image=localhost/secmon
export BUILDAH_ISOLATION=chroot BUILDAH_FORMAT=docker  # The OCI format has no health check.
scratch=$(mktemp -d)
containers=()
clean_up() {
  [ "${#containers[@]}" = 0 ] || buildah rm "${containers[@]}" >/dev/null
  rm -rf --one-file-system "$scratch" build/wheels
}
trap clean_up EXIT

if ! buildah inspect --type image "$base" >/dev/null 2>&1; then
  debootstrap --variant=minbase --include=python3,python3-venv,ca-certificates bookworm "$scratch/root"
  rm -f "$scratch"/root/var/cache/apt/archives/*.deb
  containers+=("$(buildah from scratch)")
  buildah add --quiet "${containers[-1]}" "$scratch/root" /
  buildah commit --quiet "${containers[-1]}" "$base"
fi

# Wheels for the base's Python, whichever runs here. pip cannot resolve a source folder for another Python.
"${PYTHON:-python3}" -m pip wheel --quiet --no-deps --wheel-dir "$scratch" .
"${PYTHON:-python3}" -m pip download --quiet --only-binary :all: --python-version 3.11 --dest build/wheels \
  --constraint constraints.txt "$(echo "$scratch"/secmon-*.whl)[sparkplug,xlsx]" hatchling
buildah bud --pull-never --build-arg "BASE=$base" --tag "$image" .

# The daemon must come up as the image's user, pass its health check, keep its state and stop cleanly.
# This container shares the host's network, so it gets free ports: it must not meet a real broker.
containers+=("$(buildah from --pull-never "$image")")
buildah run "${containers[-1]}" -- bash -euc '
  free_port() { python3 -c "import socket; print(socket.create_server((\"127.0.0.1\", 0)).getsockname()[1])"; }
  export SECMON_HTTP__LISTEN=127.0.0.1:$(free_port) SECMON_MQTT__PORT=$(free_port)
  [ "$(id -u)" = 10001 ]
  echo "model: {grid: ieee118}" > /tmp/secmon.yaml
  secmon run /tmp/secmon.yaml &
  trap "kill $! 2>/dev/null || true" EXIT
  for _ in $(seq 120); do python3 /opt/secmon/healthcheck.py 2>/dev/null && break || sleep 1; done
  python3 /opt/secmon/healthcheck.py
  kill $! && wait $!
  [ -s /var/lib/secmon/secmon.db ]
'
echo "$image is built, and runs."
