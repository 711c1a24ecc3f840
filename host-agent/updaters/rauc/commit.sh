#!/bin/sh
# Raises the floor to the firmware in the booted slot and its children, if that slot is good.
# `rpmc commit` verifies each slot's bytes against the signature that pre-install.sh kept.
set -eu
signatures=${RPMC_SIGNATURES:-/data/rpmc}

status=$(rauc status --output-format=shell)
eval "$status"

# field NAME SLOT_NUMBER
field() {
    eval "printf %s \"\${RAUC_SLOT_$1_$2:-}\""
}

booted=
number=0
for name in $RAUC_SYSTEM_SLOTS; do
    number=$((number + 1))
    if [ "$(field STATE $number)" = booted ] && [ "$(field BOOT_STATUS $number)" = good ]; then
        booted=$name
    fi
done
if [ -z "$booted" ]; then
    echo "rpmc: the booted slot is not marked good, so the floor stays" >&2
    exit 1
fi

number=0
for name in $RAUC_SYSTEM_SLOTS; do
    number=$((number + 1))
    [ "$name" = "$booted" ] || [ "$(field PARENT $number)" = "$booted" ] || continue
    rpmc commit --component "$(field CLASS $number)" --signature "$signatures/$name.sig" \
        "$(field DEVICE $number)"
done
