"""A device for RAUC to update: a simulated chip, A/B slots, and signed bundles."""

import contextlib
import json
import os
import random
import subprocess
import time

import pytest
from packaging_support import (BIN, RAUC_FILES, attempt, background, make_signing_key, need,
                               provision, run)

RPMC_BUNDLE = RAUC_FILES.parent / "common/rpmc-bundle"
SLOTS = {"rootfs.0": "bootname=A", "rootfs.1": "bootname=B",
         "app.0": "parent=rootfs.0", "app.1": "parent=rootfs.1",
         "data.0": "parent=rootfs.0", "data.1": "parent=rootfs.1", "boot.0": ""}
SLOT_SIZE = 1 << 20

BUS = """<busconfig><listen>unix:path={}</listen><auth>EXTERNAL</auth><policy context="default">
<allow own="*"/><allow send_destination="*"/><allow receive_sender="*"/></policy></busconfig>"""

BOOTLOADER = """#!/bin/sh
cd "$(dirname "$0")"
case $1 in
get-primary) cat primary ;;
set-primary) echo "$2" >primary ;;
get-state) cat "state.$2" 2>/dev/null || echo bad ;;
set-state) echo "$3" >"state.$2" ;;
esac
"""


def write_script(path, text):
    path.write_text(text)
    path.chmod(0o755)


def make_keys(directory):
    """Writes the key that signs images, and RAUC's own."""
    make_signing_key(directory)
    run("openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes",
        "-subj", "/CN=test", "-keyout", "rauc.key", "-out", "rauc.crt", cwd=directory)


def firmware(name, counter):
    return random.Random(f"{name} {counter}").randbytes(20000)


class Device:
    def __init__(self, root):
        self.root = root
        self.devices = {name: root / f"{name}.slot" for name in SLOTS}
        self.bundles = 0
        provision(root)
        make_keys(root)
        (root / "rpmc.conf").write_text(
            f"[device]\nprogrammer = sim:file={root}/chip.sim\ncredential = credential.json\n"
            "[component rootfs]\ncounter = 0\ntrust = signing.pub.pem\n"
            "[component app]\ncounter = 1\ntrust = signing.pub.pem\n"
            "[component boot]\ncounter = 2\ntrust = signing.pub.pem\n")
        write_script(root / "rpmc",
                     f'#!/bin/sh\nexec "{BIN}/rpmc" --config "{root}/rpmc.conf" "$@"')
        write_script(root / "logger", f'#!/bin/sh\necho "$*" >>"{root}/syslog"')
        bus = f"unix:path={root}/bus"
        self.env = {"PATH": f"{root}:{os.environ['PATH']}", "RPMC_SIGNATURES": root / "signatures",
                    "RPMC_UPDATER_SETTINGS": root / "settings", "JOURNAL_STREAM": "",
                    "DBUS_SYSTEM_BUS_ADDRESS": bus, "DBUS_SESSION_BUS_ADDRESS": bus}

    def rpmc(self, *arguments):
        return json.loads(run(self.root / "rpmc", "--json", *arguments, cwd=self.root))

    def floors(self, counters=(0, 1)):
        return [self.rpmc("counter", "read", "--counter", counter)["value"] for counter in counters]

    def add_manifests(self, updater, path, counter, *options):
        return self.attempt(RPMC_BUNDLE, updater, path, *options, "--key", self.root / "signing.pem",
                            "--security-counter", counter)

    def bundle(self, counters, spoil=lambda content: None, proof="signature", board="test"):
        """Makes a bundle with an image for each class in `counters`; `spoil` may change it."""
        self.bundles += 1
        content = self.root / f"bundle{self.bundles}"
        content.mkdir()
        manifest = f"[update]\ncompatible={board}\n[bundle]\nformat=plain\n"
        for name, counter in counters.items():
            image = content / f"{name}.img"
            image.write_bytes(firmware(name, counter))
            if proof == "signature":
                self.rpmc("image", "sign", image, "--key", "signing.pem", "--security-counter",
                          counter, "--detached", "-o", f"{image}.sig")
            manifest += f"[image.{name}]\nfilename={image.name}\n"
        (content / "manifest.raucm").write_text(manifest)
        for name, counter in counters.items() if proof == "manifest" else ():
            assert self.add_manifests("rauc", content, counter, "--component", name).returncode == 0
        spoil(content)
        run("rauc", "bundle", "--cert=rauc.crt", "--key=rauc.key", content, f"{content}.raucb",
            cwd=self.root)
        return content.with_suffix(".raucb")

    def write_system_conf(self, slots):
        write_script(self.root / "bootloader", BOOTLOADER)
        (self.root / "primary").write_text("A\n")
        (self.root / "mnt").mkdir()
        text = (f"[system]\ncompatible=test\nbootloader=custom\nmountprefix={self.root}/mnt\n"
                f"statusfile={self.root}/status.raucs\nvariant-name=new\n"
                "[keyring]\npath=rauc.crt\n")
        for name in slots:
            text += f"[slot.{name}]\ndevice={self.devices[name]}\ntype=raw\n{SLOTS[name]}\n"
        excerpt = (RAUC_FILES / "system.conf").read_text()
        text += excerpt.replace("/usr/lib/rpmc", str(RAUC_FILES))
        text += f"bootloader-custom-backend={self.root}/bootloader\n"
        (self.root / "system.conf").write_text(text)

    @contextlib.contextmanager
    def powered(self, classes=("rootfs", "app")):
        """Gives it block devices, larger than the images as partitions are, and its own D-Bus."""
        need("dbus-daemon", "dbus-send", "losetup")
        skip_unless_squashfs_mounts(self.root)
        with contextlib.ExitStack() as stack:
            slots = [name for name in SLOTS if name.split(".")[0] in classes]
            for name in slots:
                path = self.devices[name]
                path.write_bytes(bytes(SLOT_SIZE))
                self.devices[name] = run("losetup", "--find", "--show", path).strip()
                stack.callback(run, "losetup", "--detach", self.devices[name])
            self.write_system_conf(slots)
            (self.root / "bus.conf").write_text(BUS.format(self.root / "bus"))
            bus = stack.enter_context(background(
                "dbus-daemon", "--nofork", "--print-address", f"--config-file={self.root}/bus.conf",
                stdout=subprocess.PIPE))
            assert bus.stdout.readline()
            yield self

    @contextlib.contextmanager
    def booted(self, bootname):
        """Runs RAUC's service as if that slot had booted."""
        with open(self.root / "rauc.log", "a") as log, background(
                "rauc", "service", f"--conf={self.root}/system.conf",
                f"--override-boot-slot={bootname}", env=self.env, stdout=log, stderr=log) as rauc:
            deadline = time.monotonic() + 120
            while not self.rauc_is_on_the_bus():
                assert rauc.poll() is None and time.monotonic() < deadline, self.log()
            yield

    def rauc_is_on_the_bus(self):
        return "true" in run("dbus-send", f"--bus=unix:path={self.root}/bus", "--print-reply",
                             "--dest=org.freedesktop.DBus", "/",
                             "org.freedesktop.DBus.NameHasOwner", "string:de.pengutronix.rauc")

    def log(self):
        return (self.root / "rauc.log").read_text()

    def slot(self, name):
        with open(self.devices[name], "rb") as stream:
            return stream.read()

    def attempt(self, *command):
        return attempt(*command, env=self.env)


def skip_unless_squashfs_mounts(root):
    empty, image = root / "empty", root / "empty.squashfs"
    empty.mkdir()
    run("mksquashfs", empty, image, "-quiet")
    done = attempt("mount", "-t", "squashfs", "-o", "ro,loop", image, empty)
    if done.returncode:
        pytest.skip(f"`rauc install` needs root, loop devices and squashfs: {done.stderr.strip()}")
    run("umount", empty)
