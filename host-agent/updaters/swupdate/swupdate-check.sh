#!/bin/sh
# shellcheck shell=dash
# SWUpdate's pre-update command. It stops the install unless rpmc accepts the manifest of every image
# and file in sw-description, which SWUpdate has verified and left in its temporary folder.
lib=$(dirname "$(readlink -f "$0")")
[ -f "$lib/updater.sh" ] || lib=$lib/../common # in the source tree
# shellcheck source=host-agent/updaters/common/updater.sh
. "$lib/updater.sh"
# shellcheck source=host-agent/updaters/common/sides.sh
. "$lib/sides.sh"
# shellcheck source=host-agent/updaters/swupdate/swupdate-boot.sh
. "$(dirname "$(readlink -f "$0")")/swupdate-boot.sh"
description=${TMPDIR:-/tmp}/sw-description
FIELDS=$(printf '\037')

[ -f "$description" ] || refuse "there is no $description; this command is for SWUpdate to run"
# SWUpdate writes into a file that is there already, whose owner could then swap what it has verified.
if [ -L "$description" ] || [ ! -O "$description" ]; then
    refuse "$description is a link, or belongs to another user; remove it, and give SWUpdate a TMPDIR \
of its own"
fi
[ "$(wc -c <"$description")" -le 1048576 ] || refuse "sw-description is larger than 1 MiB"
images=$(LC_ALL=C awk -f "$lib/sw-description.awk" "$description") || exit 1
[ -n "$images" ] || refuse "the bundle has no image to check"
[ "$(printf '%s\n' "$images" | wc -l)" -le 256 ] || refuse "the bundle has more than 256 images"

# The manifest of one component must not let firmware into the slot of another.
# check_target FILE DEVICE COMPONENT
check_target() {
    local device="$2" entry
    [ -n "$device" ] || return 0
    case $device in /*) ;; *) device=/dev/$device ;; esac
    device=$(readlink -f "$device") || return 0
    for entry in $(entries A B UNPAIRED); do
        if [ "$(readlink -f "${entry#*=}")" = "$device" ] &&
            ! has_line "$(slots_of "$3")" "${entry#*=}"; then
            refuse "$1 is refused: it goes to a slot of ${entry%%=*}, but its manifest is for $3"
        fi
    done
}

while IFS=$FIELDS read -r _ _ file form digest device component manifest; do
    [ -n "$manifest" ] || refuse "$file has no manifest in sw-description; add one with rpmc-bundle"
    [ "$form" = plain ] || digest='' # SWUpdate's digest is of the file before it is decoded
    offer_manifest "$component" "$file" "$digest" <<END
$manifest
END
    [ -n "$(slots_of "$component")" ] ||
        refuse "$file is refused: $component has no slot in /etc/default/rpmc-updater"
    check_target "$file" "$device" "$component"
done <<END
$images
END

for component in $(entries UNPAIRED | sed 's/=.*//' | sort -u); do
    # A recovery system has booted from neither side.
    [ ! -d "$offers/manifest/$component" ] || await_boot "$component" "$(booted_side 2>/dev/null)"
done
note_confirmed_side
keep_offers
