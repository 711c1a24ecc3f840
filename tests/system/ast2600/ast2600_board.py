"""One unit: QEMU's AST2600 evaluation board, with the simulated chip on its SPI1 controller."""

import contextlib
import json
import os
import re
import shutil
import socket
import subprocess
import time
from pathlib import Path

from packaging_support import BIN, BUILD, SOURCE, attempt, background, run

# Only so that a hang fails instead of stalling the run.
PATIENCE_S = 900

SLOT_SIZE = 16 << 20
BOOT_FLASH_SIZE = 64 << 20  # of QEMU's MX66U51235F
RAM = 0x80000000
FUSES = 0x10000000  # as in u-boot/board.c

# The SPI driver maps 256 MiB for each controller, for which the kernel has no room by default.
KERNEL_OPTIONS = "console=ttyS4 quiet vmalloc=640M nosmp panic=-1 oops=panic panic_on_warn=1"

# The second core would spin on the host while it waits for Linux, so it gets `wfi; b .-4` to run.
PARK_SECOND_CORE = ["-device", "loader,addr=0x10008000,data=0xeafffffde320f003,data-len=8",
                    "-device", "loader,addr=0x10008000,cpu-num=1"]

SSH_CONFIG = """Host board
    HostName 127.0.0.1
    User root
    IdentityFile {key}
    IdentitiesOnly yes
    BatchMode yes
    StrictHostKeyChecking no
    UserKnownHostsFile /dev/null
    LogLevel ERROR
    KexAlgorithms curve25519-sha256
    HostKeyAlgorithms ssh-ed25519
"""


def build_chip(folder):
    """Writes chip.so, which gives QEMU the simulated chip."""
    version = run("qemu-system-arm", "--version")
    assert "version 7.2." in version, f"chip/qemu_device.c has the layouts of QEMU 7.2, not of {version}"
    run("gcc", "-shared", "-fPIC", "-O2", "-Wall", "-Wextra", "-Werror", "-I", SOURCE / "flashio/include",
        "-o", folder / "chip.so", *(Path(__file__).parent / "chip").glob("*.c"),
        BUILD / "lib/libflashio.a", "-lsodium")


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


class Running:
    """A board that has power."""

    def __init__(self, qemu, folder, port):
        self.qemu = qemu
        self.folder = folder
        self.port = port

    @property
    def console(self):
        return (self.folder / "console").read_text(errors="replace")

    @property
    def verdicts(self):
        """What the port has said, without its remedies where it refuses."""
        lines = re.findall(r"^rpmc: (.*)", self.console.partition("Starting kernel")[0], re.M)
        return [line if line.startswith("accepted") else line.partition(";")[0] for line in lines]

    def await_console(self, text):
        deadline = time.monotonic() + PATIENCE_S
        while True:
            has_ended = self.qemu.poll() is not None
            if text in self.console:
                return
            assert not has_ended and time.monotonic() < deadline, f"no '{text}' in:\n{self.console}"
            time.sleep(0.2)

    def ssh(self, *words):
        return ["ssh", "-F", self.folder / "ssh_config", "-p", self.port, "-S", "ssh.sock", *words]

    @contextlib.contextmanager
    def logged_in(self):
        """All commands share one connection, since a login is slow."""
        self.await_console("The board is up.")
        with background(*self.ssh("-M", "board", "echo in; cat"), cwd=self.folder, stdin=subprocess.PIPE,
                        stdout=subprocess.PIPE) as master:
            assert master.stdout.readline() == "in\n", self.console
            yield self

    def attempt(self, script, **options):
        options = options or {"input": ""}
        return attempt(*self.ssh("board", f"set -e; cd /tmp; {script}"), cwd=self.folder, **options)

    def run(self, script, **options):
        done = self.attempt(script, **options)
        assert done.returncode == 0, f"{script}\n{done.stdout}{done.stderr}\n{self.console}"
        return done.stdout

    def rpmc(self, words, **options):
        """Returns the report, whether it is one of success or not."""
        done = self.attempt(f"rpmc --json {words}", **options)
        assert done.stdout, f"{done.stderr}\n{self.console}"
        report = json.loads(done.stdout)
        assert report["ok"] == (done.returncode == 0)
        return report

    def upload(self, *paths):
        """Copies files to /tmp."""
        for path in paths:
            with path.open("rb") as file:
                self.run(f"cat > {path.name}", stdin=file)

    def shut_down(self):
        self.attempt("reboot")
        assert self.qemu.wait(PATIENCE_S) == 0
        assert "Restarting system" in self.console and "Kernel panic" not in self.console, self.console


class Board:
    """What lasts while the power is off is in `folder`: both flash chips, and the fuses."""

    def __init__(self, firmware, folder):
        self.firmware = firmware
        self.folder = folder
        self.chip = folder / "chip.sim"
        self.fuses = folder / "fuses"
        self.boot_flash = folder / "boot-flash.bin"
        self.boot_flash.write_bytes(b"\xff" * BOOT_FLASH_SIZE)
        (folder / "ssh_config").write_text(SSH_CONFIG.format(key=firmware / "ssh_key"))

    def write_slot(self, number, image):
        with self.boot_flash.open("r+b") as flash:
            flash.seek(number * SLOT_SIZE)
            flash.write(image.read_bytes())

    def ssh_for_station(self):
        """Returns a PATH on which ssh has the test's configuration, in place of the user's own."""
        wrapper = self.folder / "bin/ssh"
        wrapper.parent.mkdir(exist_ok=True)
        wrapper.write_text(f'#!/bin/sh\nexec {shutil.which("ssh")} -F "{self.folder}/ssh_config" "$@"\n')
        wrapper.chmod(0o755)
        return f"{wrapper.parent}:{os.environ['PATH']}"

    def floor(self, credential, counter=0):
        """Asks the chip itself, while the board is off."""
        return json.loads(run(BIN / "rpmc", "counter", "read", "--counter", counter, "--credential", credential,
                              "-p", f"sim:file={self.chip}", "--config", os.devnull, "--json"))["value"]

    @contextlib.contextmanager
    def power(self, *boot):
        port = free_port()
        with (self.folder / "console").open("w") as console, background(
                "qemu-system-arm", "-M", "ast2600-evb,spi-model=rpmc-flash", "-m", "512M", "-display", "none",
                "-serial", "stdio", "-monitor", "none", "-no-reboot", *PARK_SECOND_CORE,
                "-drive", f"file={self.boot_flash},format=raw,if=mtd,cache=unsafe",
                "-nic", f"user,restrict=on,hostfwd=tcp:127.0.0.1:{port}-:22", *boot,
                env={"LD_PRELOAD": self.firmware / "chip.so", "RPMC_CHIP_FILE": self.chip},
                stdin=subprocess.DEVNULL, stdout=console, stderr=console) as qemu:
            yield Running(qemu, self.folder, port)

    def start_u_boot(self):
        """-kernel would start U-Boot in Hyp mode. This way it has the mode that the SoC gives it."""
        fuses = ["-device", f"loader,file={self.fuses},addr={FUSES},force-raw=on"] if self.fuses.exists() else []
        return self.power("-device", f"loader,file={self.firmware}/u-boot.bin,addr={RAM},force-raw=on,cpu-num=0",
                          *fuses)

    @contextlib.contextmanager
    def boot(self):
        """From U-Boot to a login, and then an orderly end."""
        with self.start_u_boot() as running, running.logged_in():
            yield running
            running.shut_down()

    @contextlib.contextmanager
    def boot_factory_image(self):
        """Linux is loaded straight into memory, as a factory does with a debug probe."""
        with self.power("-kernel", self.firmware / "zImage", "-dtb", self.firmware / "linux.dtb", "-initrd",
                        self.firmware / "root.cpio", "-append", KERNEL_OPTIONS) as running, running.logged_in():
            yield running
            running.shut_down()
