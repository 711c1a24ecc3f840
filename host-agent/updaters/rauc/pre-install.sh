#!/bin/sh
# RAUC's pre-install handler. It stops the install unless `rpmc check` accepts every image.
#
# An image's detached signature is IMAGE.sig in the bundle, and its slot class names its
# [component] in rpmc.conf. The signatures are kept for commit.sh, where both slots can see them.
set -eu
signatures=${RPMC_SIGNATURES:-/data/rpmc}
bundle=${RAUC_BUNDLE_MOUNT_POINT:?this handler is for RAUC to run}

refuse() {
    echo "rpmc: $*" >&2
    exit 1
}

# field NAME SLOT_NUMBER
field() {
    eval "printf %s \"\${RAUC_$1_$2:-}\""
}

# RAUC 1.8 names a class's first image here, even if it is going to install another variant.
manifest=$(cat "$bundle/manifest.raucm")
if echo "$manifest" | grep -q '^\[image\.[^]]*\.'; then
    refuse "the bundle has image variants; make a bundle for each variant"
fi

checked=
for slot in $RAUC_TARGET_SLOTS; do
    image=$(field IMAGE_NAME "$slot")
    [ -n "$image" ] || continue # this slot is left as it is
    class=$(field SLOT_CLASS "$slot")
    [ -n "$class" ] || refuse "RAUC named no class for $image"
    [ -f "$bundle/$image.sig" ] || refuse "the bundle has no $image.sig"
    rpmc check --component "$class" --signature "$bundle/$image.sig" "$bundle/$image"
    checked="$checked $slot"
done
[ -n "$checked" ] || refuse "RAUC named no image to check"

mkdir -p "$signatures"
for slot in $checked; do
    name=$(field SLOT_NAME "$slot")
    [ -n "$name" ] || refuse "RAUC gave slot $slot no name"
    kept=$signatures/$name.sig
    cat "$bundle/$(field IMAGE_NAME "$slot").sig" >"$kept.new"
    sync "$kept.new"
    mv "$kept.new" "$kept"
done
sync "$signatures"
