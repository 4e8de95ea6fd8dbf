#!/bin/bash
# Boots Debian's own kernel in QEMU: for the built daemon under real systemd, against the lab's hosts, and for cpufreq.
set -euo pipefail
cd "$(dirname "$0")/../../.."
bash test/lab/install-packages.sh acpica-tools

# The kernel is only unpacked: installing it would change how this machine boots.
kernel=$(mktemp -d)
trap 'rm -rf "$kernel"' EXIT
apt-get update --quiet=2
package=$(apt-cache depends linux-image-cloud-amd64 | awk '$1 == "Depends:" { print $2; exit }')
(cd "$kernel" && apt-get download --quiet=2 -o APT::Sandbox::User=root "$package" && dpkg --extract ./*.deb .)

WATTFOLD_LAB_KERNEL=$kernel npx vitest run --config test/lab/systemd/vitest.config.ts
