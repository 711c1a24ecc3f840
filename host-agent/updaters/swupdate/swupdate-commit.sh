#!/bin/sh
# shellcheck shell=dash
# Raises the floors once the bootloader can no longer fall back from the booted side. Run it at every
# boot, after the command that confirms an update.
lib=$(dirname "$(readlink -f "$0")")
[ -f "$lib/updater.sh" ] || lib=$lib/../common # in the source tree
# shellcheck source=host-agent/updaters/common/updater.sh
. "$lib/updater.sh"
# shellcheck source=host-agent/updaters/common/sides.sh
. "$lib/sides.sh"
# shellcheck source=host-agent/updaters/swupdate/swupdate-boot.sh
. "$(dirname "$(readlink -f "$0")")/swupdate-boot.sh"

side=$(booted_side)
read_boot_environment

! is_confirmed "$side" || commit_side "$side"
case $(boot_state) in
:) refuse "the bootloader has neither ustate nor upgrade_available, so every floor stays; set \
ustate to 0 once the firmware has proved itself" ;;
[37]:) refuse "an update has failed, and side $side was not confirmed before it, so every floor stays; \
set ustate to 0 once the firmware has proved itself" ;;
*) refuse "the update is not confirmed, so every floor stays" ;;
esac
