#!/bin/sh
# shellcheck shell=dash disable=SC2034,SC2154 # it shares variables with the scripts around it
# Where an update by Mender stands. Source it after sides.sh.

# This file names the side that an update is for, from its download until Mender's Cleanup state.
# Mender can roll back for all that time, even after its ArtifactCommit state.
unfinished=$store/mender-target
target=$(grep -x -m 1 '[AB]' "$unfinished" 2>/dev/null) || target='' # a side's name becomes shell text
booted=$(booted_side)
read_boot_environment

# Mender's bootloader scripts know a slot by the number at the end of its device's name.
partition_of() {
    local device
    device=$(readlink -f "$(root_slot_of "$1")") || device=''
    [ -n "${device##*[!0-9]}" ] || refuse "$(root_slot_of "$1") has no partition number"
    echo "${device##*[!0-9]}"
}

# will_boot SIDE IS_ON_TRIAL
will_boot() {
    [ "$(boot_variable mender_boot_part)" = "$(partition_of "$1")" ] &&
        [ "$(boot_variable upgrade_available)" = "$2" ]
}
