"""One board: U-Boot's sandbox, with its SPI controller wired to the simulator."""

import contextlib
import json
import re
import socket
import struct
import subprocess
from dataclasses import dataclass

import fit
from packaging_support import BIN, background, provision, run

COUNTER = 1  # as in board/config
ADDRESS = "1000000"
PATIENCE_S = 120


@dataclass
class Transfer:
    hz: int
    sent: bytes
    received: bytes | None  # None if the controller reports an error


@dataclass
class Outcome:
    console: str
    succeeded: bool
    transfers: list[Transfer]

    @property
    def booted(self):
        return "Transferring control to Linux" in self.console

    @property
    def errors(self):
        return re.findall(r"^rpmc: (\w+): ", self.console, re.M)

    def refused(self, error):
        assert (self.errors, self.booted, self.succeeded) == ([error], False, False), self.console
        return True


class Board:
    """Its members are its hardware, which a test may change between runs."""

    def __init__(self, program, signing_key, folder):
        self.program = program
        self.signing_key = signing_key
        self.folder = folder
        self.chip = "chip.sim,timing=instant"
        self.controller = 'compatible = "test,spi";'
        self.rng = 'rng { compatible = "test,rng"; file = "/dev/urandom"; };'
        self.interposer = lambda transfer: transfer.received
        self.set_up()

    def set_up(self):
        """Provisions the chip, burns the fuses, and trusts the signing key."""
        provision(self.folder)
        self.rpmc("credential", "export", "--credential", "credential.json", "--counter", COUNTER,
                  "-o", "fuses")
        self.key = (self.folder / "fuses").read_bytes()
        self.trust("dev")

    def trust(self, *signers):
        """Requires these keys, as mkimage writes them."""
        self.sign(fit.configuration("conf", 0, signers=signers))
        self.public_keys = run("dtc", "-q", self.folder / "keys.dtb").removeprefix("/dts-v1/;")

    def rpmc(self, *words):
        return json.loads(run(BIN / "rpmc", *words, "--json", "--config", "/dev/null", cwd=self.folder))

    def on_chip(self, *words):
        return self.rpmc(*words, "-p", f"sim:file={self.chip}")

    def floor(self):
        return self.on_chip("counter", "read", "--counter", COUNTER, "--credential", "credential.json")["value"]

    def raise_floor(self, value):
        self.on_chip("counter", "advance", "--to", value, "--counter", COUNTER, "--credential", "credential.json")

    def sign(self, *configurations, name="image.fit", **options):
        return fit.sign(self.folder / name, self.signing_key, *configurations, **options)

    def release(self, index, **options):
        return self.sign(fit.configuration("conf", index), name=f"release-{index}.fit", **options)

    def write_device_tree(self, wire):
        fit.device_tree(self.folder / "u-boot.dtb", f"""{self.public_keys} / {{
            {f"key = [{self.key.hex()}];" if self.key else ""}
            compatible = "test,board";
            aliases {{ spi0 = "/spi"; }};
            timer {{ compatible = "sandbox,timer"; clock-frequency = <1000000>; }};
            {self.rng}
            spi {{
                {self.controller} wire = <{wire}>; #address-cells = <1>; #size-cells = <0>;
                flash@0 {{ compatible = "jedec,spi-nor"; reg = <0>; spi-max-frequency = <120000000>; }};
            }};
        }};""")

    @contextlib.contextmanager
    def serprog(self):
        with background(BIN / "rpmc", "sim", "serve", "-p", f"sim:file={self.chip}", "--json", "--listen",
                        "127.0.0.1:0", cwd=self.folder, stdout=subprocess.PIPE) as server:
            host, port = json.loads(server.stdout.readline())["listen"].split(":")
            with socket.create_connection((host, port), PATIENCE_S) as link, link.makefile("rwb") as chip:
                yield chip

    def relay(self, wire, chip):
        while header := wire.read(12):
            hz, size, wanted = struct.unpack("=III", header)
            sent = wire.read(size)
            chip.write(b"\x13" + size.to_bytes(3, "little") + wanted.to_bytes(3, "little") + sent)
            chip.flush()
            assert chip.read(1) == b"\x06"
            received = self.interposer(Transfer(hz, sent, chip.read(wanted)))
            wire.write(b"\1" if received is None else b"\0" + received)
            wire.flush()
            yield Transfer(hz, sent, received)

    def run(self, script, image=None):
        """Powers U-Boot up, with `image` in memory."""
        script = f"fetch {ADDRESS} {image}; {script}" if image else script
        ours, theirs = socket.socketpair()
        ours.settimeout(PATIENCE_S)
        self.write_device_tree(theirs.fileno())
        console = self.folder / "console"
        with ours, theirs, self.serprog() as chip, console.open("w") as output, background(
                self.program, "-d", "u-boot.dtb", "-c", script, cwd=self.folder, pass_fds=[theirs.fileno()],
                stdin=subprocess.DEVNULL, stdout=output, stderr=output) as u_boot:
            theirs.close()
            transfers = list(self.relay(ours.makefile("rwb"), chip))
            code = u_boot.wait(PATIENCE_S)
        text = console.read_text(errors="replace")
        print(text)
        assert code in (0, 1)
        return Outcome(text, code == 0, transfers)
