#!/usr/bin/env bash
# Install the Debian packages that are missing, and flowthin into .venv at the locked versions.
# With the argument "dev", also what the tests and linters need; with "kernel", QEMU as well.
set -euo pipefail
cd "$(dirname "$0")/.."

packages=(python3 python3-venv openvswitch-switch mininet ethtool iproute2 iputils-ping net-tools util-linux)
project='.[climate,dask]'
[ "${1:-}" != kernel ] || packages+=(qemu-system-x86 kmod)
if [ -n "${1:-}" ]; then
  packages+=(chromium fonts-dejavu-core git snmpd)
  project='.[climate,dask,dev]'
fi

as_root=(env DEBIAN_FRONTEND=noninteractive)
[ "$(id -u)" = 0 ] || as_root=(sudo "${as_root[@]}")
if command -v apt-get >/dev/null; then
  missing=()
  for package in "${packages[@]}"; do
    [ "$(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null)" = installed ] || missing+=("$package")
  done
  if [ ${#missing[@]} -gt 0 ]; then
    echo "Installing ${missing[*]}"
    "${as_root[@]}" apt-get update -qq
    "${as_root[@]}" apt-get install -y -qq --no-install-recommends "${missing[@]}" >/dev/null
  fi
else
  echo "This is not Debian. For the testbed, install the equivalents of: ${packages[*]}" >&2
fi

stamp=.venv/installed-${1:-base}
if [ ! "$stamp" -nt pyproject.toml ] || [ ! "$stamp" -nt requirements.lock ]; then
  echo "Installing flowthin into .venv"
  [ -x .venv/bin/pip ] || python3 -m venv .venv
  .venv/bin/pip install --quiet --disable-pip-version-check -c requirements.lock -e "$project"
  touch "$stamp"
fi

# Unpack a program from the first of some packages that exists. Installing it would start a server.
unpack() {
  local program=$1 package download
  shift
  if [ -x ".venv/bin/$program" ] || command -v "$program" >/dev/null; then return; fi
  echo "Unpacking $program into .venv"
  download=$(mktemp -d)
  apt-cache show "${@: -1}" >/dev/null 2>&1 || "${as_root[@]}" apt-get update -qq
  for package in "$@"; do
    (cd "$download" && apt-get download -qq "$package" 2>/dev/null) && break
  done
  dpkg-deb --fsys-tarfile "$download"/*.deb | tar -x -C .venv/bin --strip-components=3 "./usr/bin/$program"
  rm -r "$download"
}

if [ "${1:-}" = dev ] && command -v apt-get >/dev/null; then
  unpack promtool promtool prometheus # for the alert rules; newer releases give it its own package
  unpack etcd etcd-server             # for the standby controllers
fi
