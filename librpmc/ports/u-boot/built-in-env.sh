#!/usr/bin/env bash
# Prints U-Boot's built-in environment as NAME=VALUE lines. Of two with one name, the last holds.
# usage: built-in-env.sh PREPROCESSOR...
set -euo pipefail

# A board's variables come from its defconfig, its header and its .env file. They meet in one array,
# which holds strings, or bytes in hex if the board gives a whole file instead.
escaped=$(printf '#include <config.h>\n#include <env_default.h>\n' | "$@" -P -x c - |
    sed -n '/default_environment\[\].*= {/,$p' | grep -oE '"([^"\\]|\\.)*"|0x[0-9a-f]{2}' |
    sed -E 's/^0x/\\x/; s/^"(.*)"$/\1/; s/\\0/\\x00/g; s/\\"/"/g' | tr -d '\n')
printf '%b' "$escaped" | tr '\n\0' ' \n'
