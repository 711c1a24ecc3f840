#!/bin/sh
# Stands in front of each program that can change what outlasts a power cut. Each call that does so is a
# step. It counts down /data/steps, and cuts the power at zero, before the program runs.
name=${0##*/}
case "$name $*" in
fw_setenv* | mv*" /data/"* | "rm -f /data/"*[!*] | rpmc*" commit "*) is_step=yes ;;
*) is_step='' ;;
esac
if [ -n "$is_step" ] && [ -f /data/steps ] && read -r left </data/steps; then
    echo $((left - 1)) >/data/steps
    if [ "$left" -eq 0 ]; then
        echo 99 >/run/end
        exec sleep 3600
    fi
fi
[ ! -x "/bin/$name" ] || exec "/bin/$name" "$@"
exec "/usr/bin/$name" "$@"
