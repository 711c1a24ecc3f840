#!/bin/sh
# The bundles set `side` and upgrade_available, and SWUpdate itself sets ustate.

install() {
    case $1 in
    http:*) set -- -d "-u $1 -r 1" ;;
    *) set -- -i "$1" ;;
    esac
    swupdate -f /etc/swupdate.cfg -B uboot -H test:1 -k /etc/updater.crt -K /etc/aes.key \
        -e "stable,$(other_side)" "$@"
}

confirm() {
    printf 'ustate=0\nupgrade_available=0\n' | fw_setenv -s -
}

revert() {
    set_variable bootcount 1
}

commit() {
    /usr/lib/rpmc/swupdate-commit.sh
}

choose_side() {
    if [ "$(variable upgrade_available)" = 1 ]; then
        if [ "$(variable bootcount)" = 1 ]; then
            set_variable side "$(variable side | tr AB BA)" upgrade_available 0 ustate 3
        fi
        set_variable bootcount 1
    fi
    variable side
}
