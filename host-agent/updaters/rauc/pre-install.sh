#!/bin/sh
# shellcheck shell=dash
# RAUC's pre-install handler. It stops the install unless rpmc accepts every image.
#
# An image's manifest is IMAGE.manifest in the bundle, or else its detached signature is IMAGE.sig.
# Its slot class, or its artifact repository, names its [component] in rpmc.conf.
lib=$(dirname "$(readlink -f "$0")")
[ -f "$lib/updater.sh" ] || lib=$lib/../common # in the source tree
# shellcheck source=host-agent/updaters/common/updater.sh
. "$lib/updater.sh"
bundle=${RAUC_BUNDLE_MOUNT_POINT:?this handler is for RAUC to run}
images=$(awk -f "$lib/rauc-images.awk" "$bundle/manifest.raucm")
FIELDS=$(printf '\037')

# field NAME SLOT_NUMBER
field() {
    eval "printf %s \"\${RAUC_$1_$2:-}\""
}

slots_of() {
    local slot path
    for slot in ${RAUC_SLOTS:-}; do
        [ "$(field SLOT_CLASS "$slot")" != "$1" ] || printf '%s\n' "$(field SLOT_DEVICE "$slot")"
    done
    # RAUC tells a handler nothing of its artifact repositories.
    path=$(ini_value "${RAUC_SYSTEM_CONFIG:-/dev/null}" "artifacts.$1" path)
    [ -z "$path" ] || printf '%s\n' "$path"/.artifact-*
}

# offer COMPONENT FILE SHA256 ADVICE
offer() {
    [ -n "$2" ] || refuse "the bundle leaves $1 to a hook, and has no image that could be checked"
    if [ -f "$bundle/$2.manifest" ]; then
        [ -n "$3" ] || refuse "RAUC gave no SHA-256 for $2"
        offer_manifest "$1" "$2" "$3" <"$bundle/$2.manifest"
    elif [ -f "$bundle/$2.sig" ]; then
        offer_signature "$1" "$bundle/$2" "$bundle/$2.sig" </dev/null
    else
        refuse "the bundle has no $2.sig and no $2.manifest; $4"
    fi
}

# has_variant CLASS ARTIFACT VARIANT
has_variant() {
    has_line "$(printf '%s\n' "$images" | cut -d "$FIELDS" -f 1-3)" "$1$FIELDS$2$FIELDS$3"
}

# may_install CLASS ARTIFACT VARIANT. RAUC 1.8 does not say which variant the device is.
may_install() {
    [ -z "${RAUC_SYSTEM_VARIANT+known}" ] || [ "$3" = "$RAUC_SYSTEM_VARIANT" ] ||
        { [ -z "$3" ] && ! has_variant "$1" "$2" "$RAUC_SYSTEM_VARIANT"; }
}

# RAUC's variables name only a class's first image, and no artifact. The others are read from the
# bundle's manifest.raucm.
offer_images() {
    local slot class artifact variant file digest listed=''
    while IFS=$FIELDS read -r class artifact variant file digest; do
        [ -z "$artifact$variant" ] || listed=$listed$NEWLINE$class
    done <<END
$images
END
    for slot in $RAUC_TARGET_SLOTS; do
        class=$(field SLOT_CLASS "$slot") file=$(field IMAGE_NAME "$slot")
        [ -n "$file$(field IMAGE_CLASS "$slot")" ] || continue # this slot is left as it is
        [ -n "$class" ] || refuse "RAUC named no class for $file"
        has_line "$listed" "$class" ||
            offer "$class" "$file" "$(field IMAGE_DIGEST "$slot")" "add one with rpmc-bundle"
    done
    while IFS=$FIELDS read -r class artifact variant file digest; do
        if [ -n "$class" ] && has_line "$listed" "$class" &&
            may_install "$class" "$artifact" "$variant"; then
            offer "$class" "$file" "$digest" "all variants and artifacts need one from rpmc-bundle"
        fi
        [ -z "$artifact" ] || unpaired=$unpaired$class$NEWLINE
    done <<END
$images
END
}

# The commit.sh of librpmc 1.1 reads STORE/SLOT.sig, and may be in the release that is being
# installed. The signature that was there may still be needed, so it joins the others first.
# keep_for_slot SLOT_NUMBER
keep_for_slot() {
    local signature kept digest
    signature=$bundle/$(field IMAGE_NAME "$1").sig kept=$store/$(field SLOT_NAME "$1").sig
    [ -f "$signature" ] || return 0
    if [ -f "$kept" ]; then
        digest=$(sha256sum <"$kept")
        prune signature "$(field SLOT_CLASS "$1")"
        write_file "$store/signature/$(field SLOT_CLASS "$1")/${digest%% *}" <"$kept"
    fi
    write_file "$kept" <"$signature"
}

unpaired=''
offer_images
[ -n "$offers" ] || refuse "RAUC named no image to check"
for slot in $RAUC_TARGET_SLOTS; do
    [ -n "$(field IMAGE_NAME "$slot")" ] || continue
    keep_for_slot "$slot"
    [ -n "$(field SLOT_BOOTNAME "$slot")$(field SLOT_PARENT "$slot")" ] ||
        unpaired=$unpaired$(field SLOT_CLASS "$slot")$NEWLINE
done
printf %s "$unpaired" | while IFS= read -r class; do
    await_boot "$class" "${RAUC_CURRENT_BOOTNAME:-}"
done
keep_offers
