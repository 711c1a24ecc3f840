#!/usr/bin/env bash
# Stops the build of a board that uses ab.env, unless U-Boot lets only numbers into its state.
# usage: ab-guard.sh U_BOOT_SOURCE BUILT_IN_ENVIRONMENT PREPROCESSOR...
set -euo pipefail

tree=$1
[[ -f $2 ]] || exit 0
read -ra names <<<"$(sed -n 's/^ab_names=//p' "$2" | tail -n 1)"
((${#names[@]})) || exit 0

# The board's setting has had three names, so this reads the list that U-Boot itself goes by.
flags=$(printf '#include <config.h>\n#include <env_flags.h>\nrpmc_flags ENV_FLAGS_LIST_STATIC\n' |
    "${@:3}" -P -x c - | sed -n '/^rpmc_flags/,$ { s/^rpmc_flags//; p }' | tr -d '" \n' | tr , '\n')

missing=()
for name in "${names[@]}"; do
    entry=$(grep -E "^$name(:|\$)" <<<"$flags" | tail -n 1) || true # U-Boot takes the last
    [[ $entry == "$name:d"* ]] || missing+=("$name:d")
done
((${#missing[@]})) || exit 0

setting=$(grep -m 1 -oE '(CFG|CONFIG)_ENV_FLAGS_LIST_STATIC' "$tree/include/env_flags.h")
place="the board's header"
! grep -q '^config ENV_FLAGS_LIST_STATIC' "$tree/env/Kconfig" || place="the board's defconfig"
IFS=,
echo "rpmc: error: ab.env would run text from its state as commands; add \"${missing[*]}\" to $setting in $place" >&2
exit 1
