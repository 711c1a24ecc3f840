#!/bin/sh

install() {
    mender --no-syslog install "$1"
}

# Exit code 2 says that no update is in progress.
confirm() {
    mender --no-syslog commit || [ $? -eq 2 ]
}

revert() {
    mender --no-syslog rollback
}

commit() {
    /usr/lib/rpmc/mender-commit.sh
}

choose_side() {
    if [ "$(variable upgrade_available)" = 1 ]; then
        if [ "$(variable bootcount)" = 1 ]; then
            set_variable mender_boot_part "$(variable mender_boot_part | tr 23 32)" upgrade_available 0
        fi
        set_variable bootcount 1
    fi
    variable mender_boot_part | tr 23 AB
}
