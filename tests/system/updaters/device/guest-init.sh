#!/bin/sh
# The guest's first process. Each line that arrives on the second serial port is a script in Base64,
# and the answer is a line with its exit code and its output in Base64.
export PATH=/bin
mkdir -p /dev /proc /sys
mount -t devtmpfs none /dev
mount -t proc none /proc
mount -t sysfs none /sys
for module in /modules/*; do insmod "$module"; done
exec 3<>/dev/ttyS1
stty raw -echo <&3
echo ready >&3
while read -r script <&3; do
    sh -c "$(echo "$script" | base64 -d)" </dev/null >/output 2>&1 3>&-
    echo "$? $(base64 /output | tr -d '\n')" >&3
done
