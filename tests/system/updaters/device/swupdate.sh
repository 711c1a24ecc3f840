#!/bin/sh
# The bundles set `side` and upgrade_available, and SWUpdate itself sets ustate.

# SWUpdate 2022.12 has two races with its own installer thread, which a busy machine loses. A request
# is lost if that thread is not waiting yet. And if the whole bundle is sent before the thread has woken,
# SWUpdate takes "idle" for "done" and exits. So the bundle comes through a pipe, which opens once all
# threads wait, and ends only once the installer has started.
install() {
    pipe=$(mktemp -u /run/bundle.XXXXXX)
    mkfifo "$pipe"
    swupdate -f /etc/swupdate.cfg -B uboot -H test:1 -k /etc/updater.crt -K /etc/aes.key \
        -e "stable,$(other_side)" -i "$pipe" >"$pipe.log" 2>&1 &
    updater=$!
    feed "$1" &
    status=0
    wait $updater || status=$?
    cat "$pipe.log"
    return $status
}

feed() {
    until grep -q sockinstctrl /proc/net/unix &&
        ! grep -h ^State: /proc/"$updater"/task/*/status | grep -qv sleeping; do
        sleep 0.05
    done
    {
        case $1 in
        http:*) wget -q -O - "$1" ;;
        *) cat "$1" ;;
        esac
        until grep -q 'Software Update started' "$pipe.log"; do sleep 0.05; done
    } >"$pipe"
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
