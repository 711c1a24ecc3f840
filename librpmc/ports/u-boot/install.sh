#!/usr/bin/env bash
# Copies the port and the cores into a U-Boot source tree. Run it again to update them.
set -euo pipefail

die() {
    echo "install.sh: $1" >&2
    exit 2
}

(($# == 1)) || die "usage: install.sh U_BOOT_SOURCE"
port=$(dirname "$(realpath "${BASH_SOURCE[0]}")")
project=$port/../../..
bootm=boot/bootm.c
[[ -f $1/$bootm && -f $1/lib/Kconfig ]] || die "$1 has no $bootm; give the top of U-Boot's source"
cd -- "$1"

# The gate goes between the state that finds the kernel and the one that finds the other images.
if ! grep -q rpmc_bootm_gate $bootm; then
    include_at='^DECLARE_GLOBAL_DATA_PTR;'
    call_at='if .*states & BOOTM_STATE_FINDOTHER'
    [[ $(grep -c "$include_at" $bootm) == 1 && $(grep -c "$call_at" $bootm) == 1 ]] ||
        die "$bootm is not as expected; add the call that $port/u-boot.h describes, and try again"
    sed -i -e "/$include_at/i #include <rpmc/u-boot.h>\n" \
        -e "/$call_at/i \\\tif (CONFIG_IS_ENABLED(RPMC_BOOTM))" \
        -e "/$call_at/i \\\t\tret = rpmc_bootm_gate(ret, states, argc, images);\n" $bootm
fi

# A file is touched only if it differs, so that make rebuilds just what has changed.
copy_into() {
    install -C -m 644 -D -t "$@"
}
copy_into lib/rpmc "$port"/{Kconfig,Makefile,port.h,*.c}
copy_into lib/rpmc/flashio "$project"/flashio/src/*.[ch]
copy_into lib/rpmc/librpmc "$project"/librpmc/src/*.[ch]
copy_into include/flashio "$project"/flashio/include/flashio/*.h
copy_into include/rpmc "$project"/librpmc/include/rpmc/*.h "$port"/{u-boot.h,ab.env}

append_once() {
    grep -qxF "$2" "$1" || printf '\n%s\n' "$2" >>"$1"
}
append_once lib/Kconfig 'source "lib/rpmc/Kconfig"'
# shellcheck disable=SC2016 # make expands it
append_once lib/Makefile 'obj-$(CONFIG_$(SPL_TPL_)RPMC) += rpmc/'

echo "Installed. Set CONFIG_RPMC=y, and define board_rpmc_key()."
