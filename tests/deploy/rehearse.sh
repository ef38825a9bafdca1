#!/bin/bash
# Runs scenario.sh under a real systemd in a clean Debian root, which is then deleted.
# Usage: sudo tests/deploy/rehearse.sh bookworm|trixie
# Needs debootstrap, systemd-container and the network, and takes about a quarter of an hour.
set -euo pipefail

suite=${1:?name a Debian release, such as bookworm}
checkout=$(readlink -f "$(dirname "$0")/../..")
root=$(mktemp -d /var/tmp/pv-gateway-XXXX)
trap 'rm -rf --one-file-system "$root"' EXIT
chmod 755 "$root"

debootstrap --variant=minbase --include=systemd-sysv,dbus "$suite" "$root" >/dev/null
mkdir "$root/src"
git -C "$checkout" ls-files -z --cached --others --exclude-standard |
    tar -C "$checkout" --null --files-from - --create | tar -C "$root/src" --extract
# pip in there trusts the same authorities as this machine.
install -D /etc/ssl/certs/ca-certificates.crt "$root/usr/local/share/ca-certificates/host.crt"

systemd-nspawn --quiet --directory "$root" --register=no --keep-unit --resolv-conf=copy-host \
    --console=read-only --boot -- systemd.run=/src/tests/deploy/scenario.sh systemd.show_status=no
[[ -e $root/passed ]]
