#!/bin/sh
# shellcheck shell=dash
# Raises the floors once Mender can no longer roll back from the booted side. The update module runs
# it at the end of an update. Run it at every boot too, in case that failed or was cut short.
lib=$(dirname "$(readlink -f "$0")")
[ -f "$lib/updater.sh" ] || lib=$lib/../common # in the source tree
# shellcheck source=host-agent/updaters/common/updater.sh
. "$lib/updater.sh"
# shellcheck source=host-agent/updaters/common/sides.sh
. "$lib/sides.sh"
# shellcheck source=host-agent/updaters/mender/mender-boot.sh
. "$(dirname "$(readlink -f "$0")")/mender-boot.sh"

if [ "$booted" = "$target" ] || will_boot "$booted" 1; then
    say "Mender has not finished the update, so every floor stays until it has"
    exit 0
fi
if will_boot "$(other_side "$booted")" 1; then
    RPMC_KEEP_FALLBACK=yes # the update that waits for a reboot must stay at or above the floor
elif ! will_boot "$booted" 0; then
    refuse "the bootloader does not name the booted slot as its own choice, so every floor stays"
fi
commit_side "$booted"
