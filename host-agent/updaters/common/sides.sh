#!/bin/sh
# shellcheck shell=dash
# The slots of a device whose updater has no table of them. Source it after updater.sh.
#
# RPMC_SLOTS_A and RPMC_SLOTS_B list the two sides of the A/B pair, and RPMC_SLOTS_UNPAIRED the other
# slots. Each is a list of COMPONENT=PATH. The first slot of a side holds its root file system.

if [ -z "${RPMC_SLOTS_A:-}" ] || [ -z "${RPMC_SLOTS_B:-}" ]; then
    refuse "set RPMC_SLOTS_A and RPMC_SLOTS_B in /etc/default/rpmc-updater"
fi

# entries A|B|UNPAIRED...: prints one COMPONENT=PATH on each line.
entries() {
    local side
    for side; do
        eval "printf '%s\n' \"\${RPMC_SLOTS_$side:-}\""
    done | tr -s ' \t' '\n' | sed '/^$/d'
}

mistake=$(entries A B UNPAIRED | sed -n '\|^[^=/][^=/]*=/|!p')
[ -z "$mistake" ] || refuse "a slot is given as '$mistake'; write COMPONENT=/PATH"

# paths_of COMPONENT SIDE...
paths_of() {
    local component="$1" entry
    shift
    entries "$@" | while IFS= read -r entry; do
        [ "${entry%%=*}" != "$component" ] || printf '%s\n' "${entry#*=}"
    done
}

slots_of() {
    paths_of "$1" A B UNPAIRED
}

root_slot_of() {
    entries "$1" | sed -n '1s/^[^=]*=//p'
}

other_side() {
    if [ "$1" = A ]; then echo B; else echo A; fi
}

# is_mounted_root SLOT: compares device numbers, which hold under any name.
is_mounted_root() {
    local numbers major minor
    [ -b "$1" ] || return 1
    numbers=$(stat -L -c '%t %T' "$1")
    major=$((0x${numbers% *})) minor=$((0x${numbers#* }))
    [ "$(stat -L -c %d "${RPMC_ROOT:-/}")" = $((major << 8 | minor & 255 | minor >> 8 << 20)) ]
}

# Prints A or B.
booted_side() {
    local side=''
    if [ -n "${RPMC_BOOTED_SIDE:-}" ]; then
        side=$(sh -c "$RPMC_BOOTED_SIDE") || side=''
    elif is_mounted_root "$(root_slot_of A)"; then
        side=A
    elif is_mounted_root "$(root_slot_of B)"; then
        side=B
    fi
    [ "$side" = A ] || [ "$side" = B ] ||
        refuse "cannot tell which side has booted; correct RPMC_SLOTS_A and RPMC_SLOTS_B, or give \
RPMC_BOOTED_SIDE a command that prints A or B"
    echo "$side"
}

# Reads the bootloader's environment, for boot_variable.
read_boot_environment() {
    boot_environment=$(sh -c "${RPMC_PRINT_BOOT_ENV:-fw_printenv}") ||
        refuse "cannot read the bootloader's environment; check RPMC_PRINT_BOOT_ENV"
}

boot_variable() {
    printf '%s\n' "$boot_environment" | sed -n "s/^$1=//p"
}

# commit_side SIDE: commits that side and the unpaired slots, and ends the command.
commit_side() {
    local component sides="$1"
    [ "${RPMC_KEEP_FALLBACK:-no}" = no ] || sides="A B"
    for component in $(entries "$1" | sed 's/=.*//' | sort -u); do
        # shellcheck disable=SC2086 # one side or two
        commit_component "$component" "$(paths_of "$component" $sides)"
    done
    for component in $(entries UNPAIRED | sed 's/=.*//' | sort -u); do
        commit_unpaired "$component" "$(paths_of "$component" UNPAIRED)" "$1"
    done
    finish_commits
}
