#!/bin/sh
# shellcheck shell=dash
# What the hooks of every updater share. They source this file; docs/updaters.md is the manual.
#
# A proof is a manifest, or a detached signature. An install hook calls offer_manifest or
# offer_signature for each image, and then keep_offers. It also defines `slots_of COMPONENT`, which
# prints a path on each line. A commit command calls commit_component for each component, and then
# finish_commits.
#
# The store names each proof by its own digest, so no bundle can replace the proof of another:
#     STORE/manifest/COMPONENT/DIGEST     STORE/signature/COMPONENT/DIGEST
# Only install hooks remove proofs, and never one that fits a slot. So a commit needs no lock.
set -eu

# A boot script may have a short PATH.
program=/usr/bin/rpmc
PATH=$PATH:${program%/*}

PRUNE_AT=8        # proofs of one kind and component; each signature costs a pass over a slot
PRUNE_ANYWAY_AT=32 # even if a slot cannot be read
NEWLINE='
'
has_failed='' handled=$NEWLINE risen='' offers=''

# say TEXT...: also to syslog, unless the journal has it already, since nobody watches a boot.
say() {
    printf 'rpmc: %s\n' "$*" >&2
    [ -n "${JOURNAL_STREAM:-}" ] || logger -t rpmc -p daemon.warning -- "$*" 2>/dev/null || true
}

refuse() {
    say "$@"
    exit 1
}

# The settings are shell text. An editor's byte order mark and carriage returns are dropped.
load_settings() {
    local file="${RPMC_UPDATER_SETTINGS:-/etc/default/rpmc-updater}" marks text
    [ -e "$file" ] || return 0
    head -c 1 "$file" >/dev/null || refuse "cannot read $file; check its permissions"
    marks=$(printf '\357\273\277\376\377')
    text=$(LC_ALL=C tr -d '\r\000' <"$file" | LC_ALL=C sed "1s/^[$marks]*//")
    eval "$text"
}

load_settings
store=${RPMC_SIGNATURES:-/data/rpmc}

# member NAME JSON: prints a number or a text from one of rpmc's reports.
member() {
    printf '%s\n' "$2" | sed -n -E 's/.*[{ ]"'"$1"'": ("(([^"\\]|\\.)*)"|([0-9]+)).*/\2\4/p'
}

# ini_value FILE SECTION KEY
ini_value() {
    SECTION="[$2]" KEY=$3 awk '{ gsub(/^[ \t]+|[ \t\r]+$/, "") }
        /^\[/ { is_ours = $0 == ENVIRON["SECTION"] }
        is_ours && sub("^" ENVIRON["KEY"] "[ \t]*=[ \t]*", "")' "$1"
}

# has_line LINES LINE
has_line() {
    case $NEWLINE$1$NEWLINE in *"$NEWLINE$2$NEWLINE"*) return 0 ;; esac
    return 1
}

# write_file PATH: replaces it with standard input, so that a power cut leaves the old or the new.
# Each process has a temporary file of its own, and removes those of processes that have ended.
write_file() {
    local incoming="$store/.incoming.$$" other
    mkdir -p "${1%/*}"
    for other in "$store"/.incoming.*; do
        [ -d "/proc/${other##*.}" ] || rm -f "$other"
    done
    cat >"$incoming"
    sync "$incoming"
    mv -f "$incoming" "$1"
    sync "${1%/*}" "${1%/*/*}" "$store"
}

# --- Finding the proof of a slot

# try_proof COMPONENT SLOT KIND PATH: notes the proof in found_*, if it fits and rpmc accepts it.
try_proof() {
    local report status=0
    report=$(rpmc --json check --component "$1" "--$3" "$4" -- "$2") || status=$?
    if [ $status -ne 0 ]; then
        [ $status -eq 1 ] || found_error=yes
        [ -n "$found_problem" ] || found_problem=$(member message "$report")
        return 0
    fi
    found_kind=$3 found_proof=$4
    [ "$3" = signature ] || found_proof=$(member manifest "$report")
    found_counter=$(member security_counter "$report")
    found_floor=$(member floor "$report")
}

# A hook may redefine this, to name one more signature that may fit SLOT.
loose_signature_of() {
    :
}

# find_proof COMPONENT SLOT: finds the proof with the highest security counter, or fails with
# found_problem. found_error then says that it could not tell.
find_proof() {
    local signature claim
    found_proof='' found_problem='' found_error='' found_counter=-1
    [ ! -d "$store/manifest/$1" ] || try_proof "$1" "$2" manifest "$store/manifest/$1"
    for signature in "$(loose_signature_of "$2")" "$store/signature/$1"/*; do
        [ -f "$signature" ] || continue
        claim=$(member security_counter "$(rpmc --json image show -- "$signature")")
        [ "${claim:-0}" -le "$found_counter" ] || try_proof "$1" "$2" signature "$signature"
    done
    [ -n "$found_problem" ] || found_problem="$store has no manifest for it; put one in \
$store/manifest/$1/, or install an update"
    [ -n "$found_proof" ]
}

# --- Installing

# The component's name comes from the bundle, and names a folder in the store.
begin_offer() {
    case $1 in
    '' | .* | */* | *[[:cntrl:]]*) refuse "'$1' cannot be the name of a component" ;;
    esac
    if [ -z "$offers" ]; then
        offers=$(mktemp -d)
        trap 'rm -rf "$offers"' EXIT
    fi
}

# add_offer KIND COMPONENT FILE
add_offer() {
    local digest
    digest=$(sha256sum <"$3")
    mkdir -p "$offers/$1/$2"
    cp "$3" "$offers/$1/$2/${digest%% *}"
}

# offer_manifest COMPONENT NAME SHA256: ends the hook unless rpmc accepts the manifest on standard
# input. SHA256 is what the updater says of the bytes that it will write, or empty if it cannot.
offer_manifest() {
    local report status=0 described
    begin_offer "$1"
    head -c 65536 >"$offers/new" # rpmc refuses far less than this
    report=$(rpmc --json check --component "$1" --manifest "$offers/new") || status=$?
    if [ $status -ne 0 ]; then
        say "$2 is refused: $(member error "$report"): $(member message "$report")"
        exit $status
    fi
    described=$(member firmware_sha256 "$report")
    [ -z "$3" ] || [ "$(printf %s "$3" | tr A-F a-f)" = "$described" ] ||
        refuse "$2 is refused: its manifest describes other firmware; run rpmc-bundle again"
    add_offer manifest "$1" "$offers/new"
}

# offer_signature COMPONENT IMAGE SIGNATURE: the same for a detached signature. It reads all of IMAGE.
offer_signature() {
    begin_offer "$1"
    rpmc check --component "$1" --signature "$3" -- "$2"
    add_offer signature "$1" "$3"
}

# prune KIND COMPONENT: once there are many proofs, removes those that fit none of the slots.
prune() {
    local component="$2" folder="$store/$1/$2" slot proof needed=''
    set -- "$folder"/*
    [ $# -ge $PRUNE_AT ] || return 0
    while IFS= read -r slot; do
        # A device that is absent now may come back with good firmware, so it counts as unreadable.
        case $slot in
        /dev/*) ;;
        *) [ -f "$slot" ] || [ -b "$slot" ] || [ -c "$slot" ] || continue ;;
        esac
        find_proof "$component" "$slot" </dev/null || true
        if [ -n "$found_error" ] && [ $# -lt $PRUNE_ANYWAY_AT ]; then
            say "all that is in $folder stays for now, since $slot cannot be checked: $found_problem"
            return 0
        fi
        [ -z "$found_proof" ] || needed=$needed$NEWLINE${found_proof##*/}
    done <<END
$(slots_of "$component")
END
    for proof; do
        has_line "$needed" "${proof##*/}" || rm -f "$proof"
    done
}

# Keeps the proofs of a bundle in which every image has passed.
keep_offers() {
    local folder proof name
    [ -n "$offers" ] || refuse "the bundle has no image to check"
    for folder in "$offers"/*/*; do
        name=${folder#"$offers"/}
        prune "${name%%/*}" "${name#*/}"
        for proof in "$folder"/*; do
            write_file "$store/$name/${proof##*/}" <"$proof"
        done
    done
}

# --- Committing

# report_lag COMPONENT REASON...
report_lag() {
    local component="$1"
    shift
    say "the floor of $component stays: $*"
    handled=$handled$component$NEWLINE has_failed=yes
}

# put_off COMPONENT REASON...: the same, where that is as it should be.
put_off() {
    local failed_before="$has_failed"
    report_lag "$@"
    has_failed=$failed_before
}

# A slot that no bundle fills, such as one for data, needs no component.
has_no_floor() {
    [ ! -d "$store/manifest/$1" ] && [ ! -d "$store/signature/$1" ] &&
        rpmc --json counter read --component "$1" | grep -q 'no \[component '
}

# commit_component COMPONENT SLOTS: raises the floor as far as every slot in SLOTS, which has a path
# on each line, allows. A failure is reported, and stops no other component.
commit_component() {
    local slot problem='' highest=-1 lowest='' low_slot low_kind low_proof floor report
    handled=$handled$1$NEWLINE
    if has_no_floor "$1"; then
        say "$1 has no floor, since rpmc.conf has no such component"
        return 0
    fi
    while IFS= read -r slot; do
        [ -n "$slot" ] || continue
        if ! find_proof "$1" "$slot" </dev/null; then
            problem="$slot: $found_problem"
            continue
        fi
        floor=$found_floor
        [ "$found_counter" -le "$highest" ] || highest=$found_counter
        if [ -z "$lowest" ] || [ "$found_counter" -lt "$lowest" ]; then
            lowest=$found_counter low_slot=$slot low_kind=$found_kind low_proof=$found_proof
        fi
    done <<END
$2
END
    if [ -z "$lowest" ] || { [ -n "$problem" ] && [ "$highest" -gt "$floor" ]; }; then
        report_lag "$1" "${problem:-it has no slot}"
    elif [ "$lowest" -eq "$floor" ]; then
        echo "$1: the floor is $floor"
        [ "$highest" -eq "$floor" ] || put_off "$1" "$low_slot is still at $lowest"
    elif report=$(rpmc --json commit --component "$1" "--$low_kind" "$low_proof" -- "$low_slot"); then
        echo "$1: the floor has risen from $floor to $lowest"
        risen=$risen$1$NEWLINE
        [ "$highest" -eq "$lowest" ] || put_off "$1" "$low_slot is still at $lowest"
    else
        report_lag "$1" "$low_slot: $(member message "$report")"
    fi
}

# Runs once in a commit in which some floor has risen. Whatever must follow a commit goes here.
after_commit() {
    [ -z "${RPMC_AFTER_COMMIT:-}" ] || RPMC_RISEN=${risen%"$NEWLINE"} sh -c "$RPMC_AFTER_COMMIT"
}

# Ends a commit command, with 1 if any floor lags.
finish_commits() {
    local folder
    for folder in "$store"/manifest/* "$store"/signature/*; do
        if [ -d "$folder" ] && ! has_line "$handled" "${folder##*/}"; then
            report_lag "${folder##*/}" "no slot is known for it; name its slot, or remove $folder"
        fi
    done
    if [ -n "$risen" ] && ! after_commit; then
        refuse "a floor has risen, but the command in RPMC_AFTER_COMMIT failed"
    fi
    [ -z "$has_failed" ] || exit 1
    exit 0
}

# --- Slots outside the A/B pair
# Such a slot is overwritten in place, and what it then holds has not run until the next boot.

# this_boot BOOTED_SLOT
this_boot() {
    printf '%s %s\n' "$(cat /proc/sys/kernel/random/boot_id)" "$1"
}

# await_boot COMPONENT BOOTED_SLOT
await_boot() {
    this_boot "$2" | write_file "$store/offered/$1"
}

# commit_unpaired COMPONENT SLOTS BOOTED_SLOT
commit_unpaired() {
    if [ "$(cat "$store/offered/$1" 2>/dev/null)" = "$(this_boot "$3")" ]; then
        put_off "$1" "an update for it came during this boot, so it waits for the next"
    else
        commit_component "$1" "$2"
    fi
}
