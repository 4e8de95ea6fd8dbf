#!/bin/bash
# bmc-chassis.sh HOST_DIRECTORY REQUEST...
# What ipmi_sim runs for a chassis command. As many real BMCs do, it takes a suspended host to be on.
set -eu
host=$1
shift

case $* in
  "get power")
    if [ -d "$host/powered" ]; then echo power:1; else echo power:0; fi
    exit
    ;;
  "set power 1") button=on ;;
  "set power 0") button=off ;;
  "set shutdown 1") button=soft ;;
  *)
    echo "ipmi $*" >>"$host/journal"
    exit 1
    ;;
esac

echo "ipmi $button" >>"$host/journal"
[ ! -e "$host/faults/bmc-ignores-commands" ] || exit 0
[ $button != on ] || [ ! -d "$host/powered" ] || exit 0
exec "${0%/*}/chassis.sh" "$host" $button
