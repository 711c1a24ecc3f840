#!/bin/sh
# usage: enter.sh ROOT SCRIPT
# The first process in a device's own namespaces. When it ends, the kernel ends all the others at once
# and undoes their mounts, which is how these tests cut the power.
set -e
export PATH="$1/bin"
mount -o bind "$1" "$1"
cd "$1"
mount -o rbind /dev dev
mount -o rbind /sys sys
mount -t proc none proc
mount -t tmpfs none run
mount -t tmpfs none tmp
mount -o bind data/boot_id proc/sys/kernel/random/boot_id
for slot in slots/*; do mount -o bind "$(cat "$slot")" "$slot"; done
ip link set lo up
mkfifo run/end
exec 3<>run/end
{
    status=0
    env -i PATH=/test:/bin:/usr/bin "$1/bin/chroot" . /bin/sh -ec ". /etc/actions.sh; $2" 3>&- || status=$?
    echo $status >&3
} &
read -r status <&3
exit "$status"
