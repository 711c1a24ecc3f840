"""A device that runs in namespaces of its own, on this machine or in the guest."""

import contextlib
import shlex
import shutil
import subprocess
from typing import NamedTuple

from packaging_support import environment, run

CUT = 99  # the exit code of device/step.sh


class State(NamedTuple):
    booted: str
    floor: int
    a: str  # the release in each root slot, "empty" or "damaged"
    b: str

    def running(self):
        return self.a if self.booted == "A" else self.b


def on_this_machine(script):
    done = subprocess.run(["sh", "-c", script], stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True,
                          errors="replace", env=environment({}), timeout=1800, check=False)
    return done.returncode, done.stdout


def copy_root(template, root):
    """Programs are shared as hard links, and what a device writes to is its own."""
    run("cp", "-al", template, root)
    for folder in ("data", "var"):
        shutil.rmtree(root / folder)
        shutil.copytree(template / folder, root / folder)


class Device:
    """Its scripts can call what device/common.sh defines. On this machine its only network is its own loopback."""

    def __init__(self, root, guest=None):
        self.root = root
        self.shell = guest.attempt if guest else on_this_machine
        self.unshare = "unshare -m -p -f" if guest else "exec unshare -m -p -f -n --kill-child"

    @contextlib.contextmanager
    def with_slots(self):
        """Gives it three loop devices, which are larger than its images as partitions are."""
        folder = shlex.quote(str(self.root))
        try:
            code, output = self.shell(f"""set -e; cd {folder}; for slot in p1 p2 p3; do
                truncate -s 5M data/$slot.disk; losetup -f "$PWD/data/$slot.disk"
                losetup -a | grep -F "$PWD/data/$slot.disk" | cut -d : -f 1 >slots/$slot; done""")
            assert code == 0, output
            yield self
        finally:
            self.shell(f'for slot in {folder}/slots/*; do losetup -d "$(cat "$slot")"; done')

    def leave_factory(self, release="v1"):
        self.run("mkdir -p /data/rpmc/manifest/rootfs /data/rpmc/manifest/boot; cd /bundles\n"
                 f"cat {release} >/slots/p2; cp {release}.manifest /data/rpmc/manifest/rootfs/\n"
                 "cat boot0 >/slots/p1; cp boot0.manifest /data/rpmc/manifest/boot/\n"
                 "set_variable made yes; rpmc counter advance --component rootfs --to 1")

    def attempt(self, script):
        """Returns the exit code and all that was printed. The script ends at the first failure."""
        words = ["sh", f"{self.root}/etc/enter.sh", str(self.root), script]
        return self.shell(f"{self.unshare} {shlex.join(words)}")

    def run(self, script):
        code, output = self.attempt(script)
        assert code == 0, f"{script}\n{output}"
        return output

    def refuse(self, script, reason=""):
        """The reason may be in syslog alone, since SWUpdate can end before it has printed its errors."""
        code, output = self.attempt(f": >/data/syslog; trap 'cat /data/syslog' EXIT\n{script}")
        assert code not in (0, CUT) and reason in output, f"{script}\n{output}"

    def state(self, script=":"):
        booted, floor, a, b = self.run(f"{script}\nstate").splitlines()[-1].split()
        return State(booted, int(floor), a, b)

    def floor(self, component):
        return int(self.run(f"floor {component}"))

    def download(self, bundle):
        """Installs it over HTTP. Returns how many bytes that took, with those of HTTP and TCP."""
        return int(self.run(f"download {bundle}").split("\ndownloaded ")[1].split()[0])
