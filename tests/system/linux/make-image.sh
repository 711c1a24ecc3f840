#!/usr/bin/env bash
# Makes the guest from the machine's own Debian mirror: vmlinuz, initrd, root.img, and in kernel/
# the unpacked headers. It installs nothing on the machine.
#
# usage: make-image.sh DIRECTORY FLAVOUR     such as amd64, for the package linux-image-amd64
set -euo pipefail
here=$(dirname "$(realpath "${BASH_SOURCE[0]}")")
flavour=$2
mkdir -p "$1"
cd "$1"
PATH=$PATH:/usr/sbin

packages=(systemd-sysv udev kmod mtd-utils dmsetup dkms libelf1 pahole busybox-static openssh-server
    libinih1 libjansson4 libsodium23 libssl3 libuuid1
    libsqlite3-0 libpq5 libp11-kit0 libmicrohttpd12 libcsv3)
boot_modules=(virtio_pci virtio_blk virtio_console 9pnet_virtio 9p crc32c_generic ext4)

# needs PACKAGE PATTERN: those of its dependencies that match
needs() {
    apt-cache depends --important "$1" | awk -v pattern="$2" '$NF ~ pattern && NR > 1 { print $NF }'
}

make_root() {
    # shellcheck disable=SC2016 # apt fills these in
    apt-get indextargets --format 'deb $(REPO_URI) $(RELEASE) $(COMPONENT)' \
        'Origin: Debian' 'Created-By: Packages' | sort -u |
        mmdebstrap --quiet --variant=essential --include="${packages[*]}" \
            --dpkgopt=force-unsafe-io --dpkgopt='path-exclude=/usr/share/locale/*' \
            --dpkgopt='path-exclude=/usr/share/doc/*' \
            "$(sed -n 's/^VERSION_CODENAME=//p' /etc/os-release)" root.tar -
}

# Only a few modules are kept, since depmod is slow on an emulated processor.
unpack_kernel() {
    local headers deb
    headers=$(needs "linux-headers-$flavour" ^linux-headers-)
    version=${headers#linux-headers-}
    # shellcheck disable=SC2046 # one word a package
    apt-get -qq download "linux-image-$version" "$headers" \
        $(needs "$headers" '^linux-(headers|kbuild)-')
    mkdir -p kernel/usr/lib
    ln -s usr/lib kernel/lib
    for deb in linux-*.deb; do
        dpkg-deb --fsys-tarfile "$deb" | tar -x --keep-directory-symlink -C kernel
        rm "$deb"
    done
    mv "kernel/boot/vmlinuz-$version" vmlinuz
    depmod -b kernel "$version"
    show_modules "${boot_modules[@]}" spi-nor mtdblock mtdram loop dm-mod autofs4 >kept
    find "$PWD/kernel/lib/modules/" -name '*.ko*' | grep -vxFf kept | xargs rm
    rm kept
    depmod -b kernel "$version"
}

# The files of these modules and of those that they need, in the order of loading.
show_modules() {
    modprobe -C /dev/null -d "$PWD/kernel" -S "$version" --show-depends -a "$@" |
        awk '$1 == "insmod" && !seen[$2]++ { print $2 }'
}

make_initrd() {
    local module count=10
    mkdir -p initrd.d/{dev,modules,root}
    tar -xOf root.tar --wildcards '*/bin/busybox' >initrd.d/busybox
    install "$here/guest/init" initrd.d/
    chmod +x initrd.d/busybox
    for module in $(show_modules "${boot_modules[@]}"); do
        xz -dcf "$module" >"initrd.d/modules/$count.ko"
        count=$((count + 1))
    done
    (cd initrd.d && find . | cpio --quiet -o -H newc -R 0:0) >initrd
    rm -r initrd.d
}

make_disk() {
    mkdir root
    tar -xf root.tar -C root --exclude='./dev/*'
    cp -a kernel/usr kernel/boot root/
    install "$here/guest/runner" root/usr/local/sbin/
    install -m 644 "$here/guest/runner.service" root/etc/systemd/system/
    ln -s ../runner.service root/etc/systemd/system/multi-user.target.wants/
    mkdir root/share
    chown -R 0:0 root/boot root/usr/src root/usr/lib/modules
    mke2fs -q -t ext4 -d root root.img 1500M
    rm -rf root root.tar
}

make_root &
unpack_kernel
wait $!
make_initrd
export here
fakeroot bash -euc "$(declare -f make_disk); make_disk"
