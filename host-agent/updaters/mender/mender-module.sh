#!/bin/sh
# shellcheck shell=dash
# A Mender update module that takes the place of the built-in rootfs-image type, which writes the slot
# before any hook of the device can refuse. It drives the bootloader with the same variables.
#
# usage: mender-module.sh STATE FOLDER
case ${1:-} in
SupportsRollback) echo Yes && exit ;;
NeedsArtifactReboot) echo Automatic && exit ;;
Download | ArtifactInstall | ArtifactVerifyReboot | ArtifactCommit | ArtifactRollback | \
    ArtifactVerifyRollbackReboot | Cleanup) ;;
*) exit 0 ;;
esac
lib=$(dirname "$(readlink -f "$0")")
[ -f "$lib/updater.sh" ] || lib=$lib/../common # in the source tree
# shellcheck source=host-agent/updaters/common/updater.sh
. "$lib/updater.sh"
# shellcheck source=host-agent/updaters/common/sides.sh
. "$lib/sides.sh"
# shellcheck source=host-agent/updaters/mender/mender-boot.sh
. "$(dirname "$(readlink -f "$0")")/mender-boot.sh"
folder=$2
component=$(entries A | sed -n '1s/=.*//p')

# boot_next SIDE IS_ON_TRIAL: sets all variables in one write.
boot_next() {
    local number
    number=$(partition_of "$1")
    printf 'mender_boot_part=%s\nmender_boot_part_hex=%x\nupgrade_available=%s\nbootcount=0\n' \
        "$number" "$number" "$2" | sh -c "${RPMC_SET_BOOT_ENV:-fw_setenv -s -}" ||
        refuse "cannot write the bootloader's environment; check RPMC_SET_BOOT_ENV"
}

manifest() {
    tr -d '\n\134' <"$folder/header/meta-data" | # 134 is the backslash that JSON may put before a /
        sed -n 's/.*"rpmc-manifest"[ \t]*:[ \t]*"\([^"]*\)".*/\1/p'
}

download() {
    local text side stream
    text=$(manifest)
    [ -n "$text" ] || refuse "the artifact has no manifest in its meta-data; add one with rpmc-bundle"
    offer_manifest "$component" "the artifact" "" <<END
$text
END
    side=$(other_side "$booted")
    [ ! -c "$(root_slot_of "$side")" ] || refuse "this module cannot write UBI volumes or raw flash"
    [ -e "$(root_slot_of "$side")" ] || refuse "there is no slot $(root_slot_of "$side")"
    will_boot "$booted" 0 || will_boot "$side" 1 ||
        refuse "the other slot is the one to fall back to; commit the last update, or reboot"
    keep_offers
    will_boot "$booted" 0 || boot_next "$booted" 0 # this update replaces one that never booted
    echo "$side" | write_file "$unfinished"

    stream=$(cat "$folder/stream-next")
    [ -n "$stream" ] || refuse "the artifact has no file"
    cat "$folder/$stream" >"$(root_slot_of "$side")"
    sync "$(root_slot_of "$side")"
    [ -z "$(cat "$folder/stream-next")" ] || refuse "the artifact has more than one file"
}

# Mender has verified the payload by now. The manifest has its say before the slot can boot.
activate() {
    manifest >"$folder/tmp/manifest"
    rpmc check --component "$component" --manifest "$folder/tmp/manifest" -- "$(root_slot_of "$target")"
    boot_next "$target" 1
}

# Without a target, Cleanup has run already, and Mender was cut off before it could note that.
confirm() {
    [ "$booted" = "${target:-$booted}" ] || refuse "the new slot has not booted"
    will_boot "$booted" 1 || will_boot "$booted" 0 || refuse "the bootloader has given up this slot"
    boot_next "$booted" 0
}

roll_back() {
    [ -n "$target" ] || refuse "the update has ended, so it is too late to roll it back"
    boot_next "$(other_side "$target")" 0
}

# Mender never rolls back from Cleanup. If the commit fails here, the next boot tries again.
clean_up() {
    rm -f "$unfinished"
    [ -z "$target" ] || sync "$store"
    if [ "$booted" = "$target" ] && will_boot "$booted" 0; then
        "$(dirname "$(readlink -f "$0")")/mender-commit.sh" || true
    fi
}

case $1 in
Download) download ;;
ArtifactInstall) activate ;;
ArtifactVerifyReboot) [ "$booted" = "$target" ] || refuse "the bootloader fell back to the old slot" ;;
ArtifactCommit) confirm ;;
ArtifactRollback) roll_back ;;
ArtifactVerifyRollbackReboot) [ "$booted" != "$target" ] || refuse "the new slot is still running" ;;
Cleanup) clean_up ;;
esac
