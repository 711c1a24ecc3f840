#!/usr/bin/env bash
# Copies the port and the cores into a U-Boot source tree. Run it again to update them.
# It looks at everything first, so a tree that it refuses is left as it was.
# shellcheck disable=SC2016 # the dollar signs in single quotes are for make
set -euo pipefail

oldest=2023.01
newest=2026.10
bootm=boot/bootm.c

die() {
    echo "install.sh: $1" >&2
    exit 2
}

check_release() {
    local release
    release=$(sed -n 's/^\(VERSION\|PATCHLEVEL\) = \([0-9]\+\)$/\2/p' Makefile | paste -sd .)
    [[ $release =~ ^[0-9]{4}\.[0-9]{2}$ ]] ||
        die "the Makefile names no release of U-Boot; give the top of U-Boot's source"
    ((${release/./} >= ${oldest/./})) ||
        die "U-Boot $release is too old; the port needs $oldest or later"
    ((${release/./} <= ${newest/./})) || $allow_newer ||
        die "U-Boot $release is newer than $newest, and may start code in ways that the port does \
not know; update librpmc, or review those ways yourself and give --allow-newer"
}

# Prints the call that suits this release's bootm.
gate_call() {
    if grep -q '^int bootm_run_states(struct bootm_info \*bmi, int states)' $bootm; then
        echo 'rpmc_bootm_gate_info(ret, states, bmi)'
    elif grep -q '^int do_bootm_states(struct cmd_tbl \*cmdtp, int flag, int argc,' $bootm; then
        echo 'rpmc_bootm_gate_argv(ret, states, &argc, argv, images)'
    else
        return 1
    fi
}

# Prints bootm.c without the lines that any version of this script has added.
ungated_bootm() {
    sed -z -e 's|#include <rpmc/u-boot.h>\n\n||' \
        -e 's|\tif (CONFIG_IS_ENABLED(RPMC_BOOTM))\n\t\tret = rpmc_bootm_gate[^\n]*\n\n||' $bootm
}

# Prints bootm.c with the gate, which goes between the state that finds the kernel and the one that
# finds the other images. Where there is no such place, a call that was fitted by hand is kept.
gated_bootm() {
    local call text include_at='^DECLARE_GLOBAL_DATA_PTR;'
    local call_at='if (!ret && (states & BOOTM_STATE_FINDOTHER))'
    call=$(gate_call) || return 1
    text=$(ungated_bootm)
    if [[ $(grep -c "$include_at" <<<"$text") == 1 && $(grep -c "$call_at" <<<"$text") == 1 &&
        $text != *rpmc_bootm_gate* ]]; then
        sed -e "/$include_at/i #include <rpmc/u-boot.h>\n" \
            -e "/$call_at/i \\\tif (CONFIG_IS_ENABLED(RPMC_BOOTM))" \
            -e "/$call_at/i \\\t\tret = $call;\n" <<<"$text"
    else
        grep -qE "^\s*ret = ${call%%(*}\(" $bootm ||
            { [[ $call == *argv* ]] && grep -qE '^\s*ret = rpmc_bootm_gate\(' $bootm; } || return 1
        grep -q '^#include <rpmc/u-boot.h>' $bootm && cat $bootm
    fi
}

# A file is touched only if it differs, so that make rebuilds just what has changed.
copy_into() {
    install -C -m 644 -D -t "$@"
}

# replace FILE TEXT
replace() {
    [[ $(<"$1") != "$2" ]] || return 0
    printf '%s\n' "$2" >"$1.rpmc"
    mv -- "$1.rpmc" "$1"
}

# set_line FILE PATTERN LINE: the line replaces one that matches, or else goes at the end.
set_line() {
    if grep -q "$2" "$1"; then
        replace "$1" "$(sed "\|$2|c $3" "$1")"
    else
        replace "$1" "$(<"$1")"$'\n\n'"$3"
    fi
}

allow_newer=false
if [[ ${1:-} == --allow-newer ]]; then
    allow_newer=true
    shift
fi
(($# == 1)) || die "usage: install.sh [--allow-newer] U_BOOT_SOURCE"
port=$(dirname "$(realpath "${BASH_SOURCE[0]}")")
project=$port/../../..
for file in $bootm lib/Kconfig lib/Makefile Makefile; do
    [[ -f $1/$file ]] || die "$1 has no $file; give the top of U-Boot's source"
done
cd -- "$1"

check_release
gated=$(gated_bootm) ||
    die "$bootm is not as expected; add the call that $port/u-boot.h describes, include <rpmc/u-boot.h>, and try again"
grep -v rpmc lib/Makefile | grep -E '\$\((SPL_TPL_|PHASE_)\)' >/dev/null ||
    die 'lib/Makefile uses neither $(SPL_TPL_) nor $(PHASE_), so the port cannot be kept out of SPL; update librpmc'

copy_into lib/rpmc "$port"/{Kconfig,Makefile,port.h,ways-round.sh,built-in-env.sh,ab-guard.sh,*.c}
copy_into lib/rpmc/flashio "$project"/flashio/src/*.[ch]
copy_into lib/rpmc/librpmc "$project"/librpmc/src/*.[ch]
copy_into include/flashio "$project"/flashio/include/flashio/*.h
copy_into include/rpmc "$project"/librpmc/include/rpmc/*.h "$port"/{u-boot.h,ab.env}

replace $bootm "$gated"
set_line lib/Kconfig '^source "lib/rpmc/Kconfig"$' 'source "lib/rpmc/Kconfig"'
# A release has one of the two prefixes. In SPL it makes a name that is never set.
set_line lib/Makefile 'RPMC) += rpmc/$' 'obj-$(CONFIG_$(SPL_TPL_)$(PHASE_)RPMC) += rpmc/'

echo "Installed. Set CONFIG_RPMC=y and CONFIG_RPMC_STRICT=y, and define board_rpmc_key()."
