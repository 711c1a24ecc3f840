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

side=$(booted_side)
read_boot_environment

# SWUpdate's ustate is 0 once an update is confirmed. It is 3 if one has failed and 7 if one was cut
# short, which both leave the side that was confirmed before.
# U-Boot counts boots while upgrade_available is 1.
case $(boot_variable ustate):$(boot_variable upgrade_available) in
[037]: | [037]:0 | :0) commit_side "$side" ;;
:) refuse "the bootloader has neither ustate nor upgrade_available, so every floor stays; set \
ustate to 0 once the firmware has proved itself" ;;
*) refuse "the update is not confirmed, so every floor stays" ;;
esac
