"""Debian under QEMU, with no network."""

import contextlib
import shutil
import socket
import subprocess
from typing import NamedTuple

from packaging_support import run

# Only so that a hang fails instead of stalling the run. DKMS on an emulated processor is slow.
PATIENCE_S = 1800

KERNEL_OPTIONS = " ".join([
    "console=ttyS0 loglevel=5 systemd.show_status=0 systemd.mask=getty.target no_timer_check",
    "systemd.mask=ssh.service",  # tests start their own
    # For speed. At fixed addresses, QEMU need not translate a program again each time it runs.
    "mitigations=off init_on_alloc=0 nokaslr norandmaps",
    # A kernel warning stops the guest, and freed memory is poisoned, so that using it shows.
    "panic=-1 oops=panic panic_on_warn=1 slub_debug=P,kmalloc-*"])


class Done(NamedTuple):
    code: int
    stdout: str
    stderr: str


class Guest:
    def __init__(self, channel, console):
        self.channel = channel
        self.console = console
        self.received = b""

    def receive(self):
        while b"\0" not in self.received:
            more = self.channel.recv(65536)
            assert more, f"the guest has stopped:\n{self.console.read_text(errors='replace')}"
            self.received += more
        field, self.received = self.received.split(b"\0", 1)
        return field.decode(errors="replace")

    def attempt(self, script):
        """Runs a bash script as root. It ends at the first command that fails."""
        self.channel.sendall(script.encode() + b"\0")
        return Done(int(self.receive()), self.receive(), self.receive())

    def run(self, script):
        done = self.attempt(script)
        assert done.code == 0, f"{script}\n{done.stdout}\n{done.stderr}"
        return done.stdout


def build_module(image, source, folder):
    """Builds on this machine, with warnings as errors. Returns the folder that make ran in."""
    headers = image / "kernel/usr/src"
    objects = next(headers.glob("linux-headers-*-amd64"))
    shutil.copytree(source, folder)
    run("make", "-C", objects, "-f", next(headers.glob("linux-headers-*-common")) / "Makefile",
        f"M={folder}", "W=1", "KCFLAGS=-Werror", "CONFIG_DEBUG_INFO_BTF_MODULES=", "modules")
    return objects


@contextlib.contextmanager
def boot(image, disk, share, scratch, keep_changes=False):
    """Starts the kernel in `image` on `disk`. The guest sees the folder `share` as /share."""
    def escaped(path):
        return str(path).replace(",", ",,")

    ours, theirs = socket.socketpair()
    ours.settimeout(PATIENCE_S)
    console = scratch / "console.log"
    console.touch()
    command = [
        "qemu-system-x86_64", "-nodefaults", "-nic", "none", "-display", "none", "-no-reboot",
        "-accel", "tcg", "-m", "768", "-serial", f"file:{console}",
        "-kernel", image / "vmlinuz", "-initrd", image / "initrd", "-append", KERNEL_OPTIONS,
        "-drive", f"file={escaped(disk)},format=raw,if=virtio,cache=unsafe,"
                  f"snapshot={'off' if keep_changes else 'on'}",
        "-virtfs", f"local,path={escaped(share)},mount_tag=share,security_model=none",
        "-chardev", f"socket,id=runner,fd={theirs.fileno()}", "-device", "virtio-serial",
        "-device", "virtserialport,chardev=runner,name=runner"]
    with ours, subprocess.Popen(command, pass_fds=[theirs.fileno()]) as qemu:
        theirs.close()
        try:
            guest = Guest(ours, console)
            assert guest.receive() == "ready"
            yield guest
        finally:
            qemu.kill()
