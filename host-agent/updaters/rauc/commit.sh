#!/bin/sh
# shellcheck shell=dash
# Raises the floors once RAUC says that the booted slot is good. Run it at every boot.
lib=$(dirname "$(readlink -f "$0")")
[ -f "$lib/updater.sh" ] || lib=$lib/../common # in the source tree
# shellcheck source=host-agent/updaters/common/updater.sh
. "$lib/updater.sh"

status=$(rauc status --output-format=shell) || refuse "RAUC gives no status, so every floor stays"
eval "$status" # RAUC quotes each value for the shell
slots='' count=0
for _ in $RAUC_SYSTEM_SLOTS; do
    count=$((count + 1))
    slots="$slots $count"
done

# field NAME NUMBER
field() {
    eval "printf %s \"\${RAUC_$1_$2:-}\""
}

# read_slot NUMBER: sets the slot_* variables. `slot_group` names the slot that it boots with, if any.
read_slot() {
    local number="$1"
    eval "slot_class=\$RAUC_SLOT_CLASS_$1 slot_device=\$RAUC_SLOT_DEVICE_$1 \
        slot_group=\${RAUC_SLOT_PARENT_$1:-} slot_bootname=\${RAUC_SLOT_BOOTNAME_$1:-} \
        slot_status=\$RAUC_SLOT_STATE_$1:\${RAUC_SLOT_BOOT_STATUS_$1:-}"
    # shellcheck disable=SC2086 # one word for each slot
    set -- $RAUC_SYSTEM_SLOTS
    shift $((number - 1))
    slot_name=$1
    if [ -n "$slot_bootname" ] || [ "${slot_status%:*}" = booted ]; then
        slot_group=$slot_name
    fi
}

# librpmc 1.1, and factories that follow its manual, keep a slot's signature as STORE/SLOT.sig.
loose_signature_of() {
    local slot
    for slot in $slots; do
        read_slot "$slot"
        [ "$slot_device" != "$1" ] || printf %s "$store/$slot_name.sig"
    done
}

# The slots that will boot next must stay at or above the floor, even if they are not the booted ones.
commit_class() {
    local slot running='' others='' unpaired=''
    for slot in $slots; do
        read_slot "$slot"
        [ "$slot_class" = "$1" ] || continue
        if [ "$slot_group" = "$booted" ]; then
            running=$running$slot_device$NEWLINE
        elif [ -z "$slot_group" ]; then
            unpaired=$unpaired$slot_device$NEWLINE
        elif [ "${RPMC_KEEP_FALLBACK:-no}" != no ] || [ "$slot_group" = "${RAUC_BOOT_PRIMARY:-}" ]; then
            others=$others$slot_device$NEWLINE
        fi
    done
    if [ -n "$running" ]; then
        commit_component "$1" "$running$others"
    elif [ -n "$unpaired" ]; then
        commit_unpaired "$1" "$unpaired" "$RAUC_SYSTEM_BOOTED_BOOTNAME"
    else
        put_off "$1" "none of its slots has booted"
    fi
}

# A repository holds a link to each artifact that is in use.
commit_repository() {
    local folder links link
    folder=$(field REPO_PATH "$1")
    [ -z "$(field REPO_PARENT_CLASS "$1")" ] || folder=$folder/$booted
    links=$(for link in "$folder"/*; do [ ! -L "$link" ] || printf '%s\n' "$link"; done)
    if [ -z "$links" ]; then
        put_off "$(field REPO_NAME "$1")" "it has no artifact"
    else
        commit_unpaired "$(field REPO_NAME "$1")" "$links" "$RAUC_SYSTEM_BOOTED_BOOTNAME"
    fi
}

# With U-Boot, RAUC calls a slot good while it has any attempts left, so also during its trial. U-Boot
# takes one at each boot, and marking the slot good leaves exactly boot-attempts. A trial starts from
# boot-attempts-primary, which may be more.
is_on_trial() {
    local file attempts left
    for file in /etc/rauc/system.conf /run/rauc/system.conf /usr/lib/rauc/system.conf ''; do
        [ ! -f "$file" ] || break
    done
    if [ -z "$file" ] || [ "$(ini_value "$file" system bootloader)" != uboot ]; then
        return 1
    fi
    attempts=$(ini_value "$file" system boot-attempts)
    left=$(fw_printenv -n "BOOT_${1}_LEFT") || left=0
    [ "${attempts:-0}" -gt 0 ] || attempts=3 # as RAUC does
    [ $((0x${left#0x})) -ne "$attempts" ]
}

booted='' classes='' slot_class='' slot_device='' slot_bootname='' slot_status=''
for slot in $slots; do
    read_slot "$slot"
    has_line "$classes" "$slot_class" || classes=$classes$NEWLINE$slot_class
    if [ "$slot_status" = booted:good ] && ! is_on_trial "$slot_bootname"; then
        booted=$slot_name
    fi
done
[ -n "$booted" ] || refuse "the booted slot is not marked good, so the floor stays"

for class in $classes; do
    commit_class "$class"
done
for repository in ${RAUC_REPOS:-}; do
    commit_repository "$repository"
done
finish_commits
