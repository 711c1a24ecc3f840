"""Debian's kernel under QEMU, with no network, for what needs dm-verity, dm-crypt and NBD.

It holds only BusyBox and the devices' roots, all in its initial RAM disk, so it boots in seconds.
"""

import base64
import contextlib
import re
import shutil
import socket
import subprocess

from packaging_support import run
from system import debian
from updaters_root import HERE, add_busybox

MODULES = ["loop", "squashfs", "nbd", "dm-verity", "dm-crypt", "cbc", "aes_generic", "sha256_generic"]
PATIENCE_S = 1800  # only so that a hang fails instead of stalling the run


def kernel():
    flavour = "linux-image-cloud-amd64"
    control = debian.binaries([flavour], "bookworm", "amd64") / debian.CONTROL / flavour / "control"
    return debian.binaries([re.search(r"^Depends: (\S+)", control.read_text(), re.M)[1]], "bookworm", "amd64")


def add_modules(tree, package):
    """Copies the modules that are not built in, under names that give the order of loading."""
    files = {path.name.split(".")[0]: path for path in package.rglob("*.ko*")}
    order = []

    def add(name):
        if name in files and files[name] not in order:
            for other in run("/usr/sbin/modinfo", "-F", "depends", files[name]).strip().split(","):
                add(other)
            order.append(files[name])

    for name in MODULES:
        add(name)
    (tree / "modules").mkdir()
    for number, path in enumerate(order, 10):
        shutil.copy(path, tree / f"modules/{number}-{path.name}")


class Guest:
    def __init__(self, channel, console):
        self.channel, self.console = channel, console

    def receive(self):
        line = self.channel.readline()
        assert line, f"the guest has stopped:\n{self.console.read_text(errors='replace')}"
        return line.split()

    def attempt(self, script):
        """Returns the exit code, and the output with the errors."""
        self.channel.write(base64.b64encode(script.encode()) + b"\n")
        self.channel.flush()
        code, *output = self.receive()
        return int(code), base64.b64decode(b"".join(output)).decode(errors="replace")


@contextlib.contextmanager
def boot(tree, scratch):
    """Boots with the folder `tree` as the root file system."""
    package = kernel()
    add_busybox(tree)
    add_modules(tree, package)
    shutil.copy(HERE / "device/guest-init.sh", tree / "init")
    run("sh", "-c", 'find . | cpio --quiet -o -H newc >"$0"', scratch / "initrd", cwd=tree)
    ours, theirs = socket.socketpair()
    ours.settimeout(PATIENCE_S)
    console = scratch / "console.log"
    console.touch()
    command = ["qemu-system-x86_64", "-nodefaults", "-nic", "none", "-display", "none", "-no-reboot",
               "-accel", "tcg", "-m", "1024", "-serial", f"file:{console}",
               "-chardev", f"socket,id=runner,fd={theirs.fileno()}", "-serial", "chardev:runner",
               "-kernel", next(package.glob("boot/vmlinuz-*")), "-initrd", scratch / "initrd", "-append",
               "console=ttyS0 quiet panic=-1 no_timer_check mitigations=off nokaslr norandmaps "
               "init_on_alloc=0 cryptomgr.notests"]
    with ours, subprocess.Popen(command, pass_fds=[theirs.fileno()]) as qemu:
        theirs.close()
        try:
            guest = Guest(ours.makefile("rwb"), console)
            assert guest.receive() == [b"ready"]
            yield guest
        finally:
            qemu.kill()
