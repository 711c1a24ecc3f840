#!/bin/sh
# What a test can do on any device. Each updater's file adds install, confirm, commit, revert, and
# choose_side, which plays its bootloader script.

variable() {
    /usr/bin/fw_printenv -n "$1" 2>/dev/null || true
}

set_variable() {
    /usr/bin/fw_setenv "$@"
}

other_side() {
    tr AB BA </data/booted
}

reboot() {
    side=$(choose_side)
    echo "$side" >/data/booted
    cat /proc/sys/kernel/random/uuid >/data/boot_id
}

floor() {
    /usr/bin/rpmc --json counter read --component "$1" | sed 's/.*"value": \([0-9]*\).*/\1/'
}

# Prints the booted side, the floor, and the start of each root slot, where a release has its name.
state() {
    echo "$(cat /data/booted) $(floor rootfs)" "$(release_in /slots/p2)" "$(release_in /slots/p3)"
}

release_in() {
    name=$(head -c 16 "$1" | tr -d '\000 ')
    cmp -s -n "$(stat -c %s "/bundles/${name:-.}")" "/bundles/$name" "$1" || name=${name:+damaged}
    echo "${name:-empty}"
}

# download BUNDLE: installs over HTTP, and prints how many bytes that took.
download() {
    httpd -f -p 127.0.0.1:8080 -h /bundles &
    until grep -q ':1F90 ' /proc/net/tcp; do sleep 0.1; done
    before=$(received)
    install "http://127.0.0.1:8080/$1" >&2
    echo
    echo "downloaded $(($(received) - before))"
}

received() {
    awk '$1 == "lo:" { print $2 }' /proc/net/dev
}
