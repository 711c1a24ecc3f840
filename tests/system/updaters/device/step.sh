#!/bin/sh
# Stands in front of each program that reads the chip or changes what is stored. It counts down
# /data/steps, and cuts the power at zero, before the program runs.
if [ -f /data/steps ] && read -r left </data/steps; then
    echo $((left - 1)) >/data/steps
    if [ "$left" -eq 0 ]; then
        echo 99 >/run/end
        exec sleep 3600
    fi
fi
name=${0##*/}
[ ! -x "/bin/$name" ] || exec "/bin/$name" "$@"
exec "/usr/bin/$name" "$@"
