#!/bin/sh
# shellcheck shell=dash disable=SC2154 # updater.sh sets $store
# What the bootloader's variables say of the booted side. Source it after sides.sh.

# This file names the side that was confirmed when the last install began.
confirmed=$store/swupdate-confirmed

boot_state() {
    echo "$(boot_variable ustate):$(boot_variable upgrade_available)"
}

was_confirmed() {
    [ "$(cat "$confirmed" 2>/dev/null)" = "$1" ]
}

# is_confirmed BOOTED_SIDE
# U-Boot counts boots while upgrade_available is 1. SWUpdate's ustate is 0 once an update is confirmed.
# An install that fails sets it to 3, and one that is cut short to 7, even during a trial.
is_confirmed() {
    case $(boot_state) in
    0: | [037]:0 | :0) return 0 ;;
    [37]:) was_confirmed "$1" ;;
    *) return 1 ;;
    esac
}

# Call it before SWUpdate overwrites ustate. A recovery system has booted from neither side.
note_confirmed_side() {
    local side
    side=$(booted_side 2>/dev/null) || side=neither
    ! was_confirmed "$side" || return 0
    if [ "$side" != neither ] && (read_boot_environment && is_confirmed "$side"); then
        echo "$side" | write_file "$confirmed"
    elif [ -e "$confirmed" ]; then
        rm -f "$confirmed"
        sync "$store"
    fi
}
