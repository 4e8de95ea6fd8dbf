#!/bin/bash
# isolate.sh COMMAND...
# Runs COMMAND in new network, mount and process namespaces, with an empty /run. When it ends, or whatever started it
# dies, the kernel ends every process inside and frees every mount and link, so there is nothing to clean up.
set -euo pipefail
export PATH=$PATH:/usr/sbin:/sbin

if [ "$1" != --inside ]; then
  exec setpriv --pdeathsig KILL unshare --net --mount --pid --fork --kill-child --mount-proc "$0" --inside "$@"
fi
shift
[ $$ = 1 ]

mount -t tmpfs -o mode=755 tmpfs /run
ip link set lo up
WATTFOLD_LAB_NAMESPACE=$(readlink /proc/self/ns/net)
export WATTFOLD_LAB_NAMESPACE

# No exec: this shell stays as process 1, to reap orphans.
"$@"
exit
