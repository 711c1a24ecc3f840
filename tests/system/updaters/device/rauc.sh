#!/bin/sh
export DBUS_SYSTEM_BUS_ADDRESS=unix:path=/run/bus

start_rauc() {
    [ ! -e /run/bus ] || return 0
    dbus-daemon --config-file=/etc/bus.conf --fork
    rauc service --override-boot-slot="$(cat /data/booted)" >&2 &
    sleep 0.1
    until dbus-send --system --print-reply --dest=org.freedesktop.DBus / \
        org.freedesktop.DBus.NameHasOwner string:de.pengutronix.rauc | grep -q true; do
        [ -d /proc/$! ] || return 1
        sleep 0.2
    done
}

install() {
    start_rauc && rauc install "$1"
}

confirm() {
    start_rauc && rauc status mark-good
}

revert() {
    start_rauc && rauc status mark-bad
}

commit() {
    start_rauc && /usr/lib/rpmc/commit.sh
}

choose_side() {
    for side in $(variable BOOT_ORDER); do
        left=$(variable "BOOT_${side}_LEFT")
        if [ "$left" -gt 0 ]; then
            set_variable "BOOT_${side}_LEFT" $((left - 1))
            echo "$side"
            return
        fi
    done
    return 1
}
