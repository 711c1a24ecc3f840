"""serprog behind a link whose answers come late, as over USB, and how often a client waits."""

import os
import select
import socket
import subprocess
import time
from collections import deque
from dataclasses import dataclass
from pathlib import Path

from harness import Command, duration, heading, output_of, row, server

PAGE = 256
FLASHROM_CHIP = "GD25LQ128C/GD25LQ128D/GD25LQ128E"
PROGRAMMER = "PROGRAMMER"  # in a command, stands for the link


@dataclass
class Cost:
    waits: float
    seconds: float


def relay(client: socket.socket, programmer: socket.socket, latency: float) -> int:
    """Holds each answer back, and returns how often the client got one and only then went on."""
    held: deque[tuple[float, bytes]] = deque()
    waits, is_answered = 0, False
    while True:
        timeout = max(0.0, held[0][0] - time.monotonic()) if held else None
        for ready in select.select([client, programmer], [], [], timeout)[0]:
            data = ready.recv(1 << 20)
            if ready is programmer:
                held.append((time.monotonic() + latency, data))
                continue
            waits, is_answered = waits + is_answered, False
            if not data:
                return waits
            programmer.sendall(data)
        while held and held[0][0] <= time.monotonic():
            client.sendall(held.popleft()[1])
            is_answered = True


def cost_of(command: Command, address: str, latency: float) -> Cost:
    """Runs a whole process on the programmer at `address`."""
    host, port = address.rsplit(":", 1)
    with socket.create_server(("127.0.0.1", 0)) as listener:
        spec = f"serprog:ip=127.0.0.1:{listener.getsockname()[1]}"
        listener.settimeout(60)
        started = time.perf_counter()
        with subprocess.Popen([spec if word == PROGRAMMER else word for word in command],
                              stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
            with listener.accept()[0] as client, socket.create_connection((host, int(port))) as programmer:
                for end in (client, programmer):
                    end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                waits = relay(client, programmer, latency)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, command)
    return Cost(waits, time.perf_counter() - started)


class Bench:
    """The programs in `programs`, and a blank chip for each measurement."""

    def __init__(self, programs: Path, work: Path, latency: float) -> None:
        self.rpmc, self.fleet = programs / "rpmc", programs / "rpmc-fleet"
        self.work, self.latency = work, latency

    def on_blank_chip(self, *commands: Command, served_by: str = "sim serve") -> list[Cost]:
        chip = self.work / "late.sim"
        chip.unlink(missing_ok=True)
        with server([self.rpmc, *served_by.split(), "-p", f"sim:file={chip}"]) as address:
            return [cost_of(command, address, self.latency) for command in commands]

    def provision_and_read(self, served_by: str) -> list[Cost]:
        folder = self.work / served_by
        folder.mkdir()
        key, credential = folder / "master.key", folder / "unit.json"
        output_of([self.rpmc, "key", "generate", "-o", key])
        return self.on_blank_chip(
            [self.fleet, "provision", "-p", PROGRAMMER, "--serial", "S1", "--credential-out", credential,
             "--ledger", folder / "units.db", "--master-key", key, "--yes"],
            [self.rpmc, "counter", "read", "-p", PROGRAMMER, "--credential", credential], served_by=served_by)

    def our_page(self, pages: int) -> Cost:
        """The whole process, with its reading and verifying, shared among the pages."""
        data = self.work / "data"
        data.write_bytes(os.urandom(pages * PAGE))
        (cost,) = self.on_blank_chip([self.rpmc, "flash", "write", data, "-p", PROGRAMMER])
        return Cost(cost.waits / pages, cost.seconds / pages)

    def flashroms_page(self, pages: int) -> Cost:
        """Less the time of a second run, which finds nothing to write: flashrom sleeps as it starts."""
        image, layout = self.work / "image", self.work / "layout"
        image.write_bytes(os.urandom(pages * PAGE).ljust(16 << 20, b"\xff"))
        layout.write_text(f"0:{pages * PAGE - 1:x} boot\n")
        write: Command = ["flashrom", "-p", PROGRAMMER, "-c", FLASHROM_CHIP, "-l", layout, "-i", "boot", "-N",
                          "-w", image]
        cost, idle = self.on_blank_chip(write, write)
        return Cost(cost.waits / pages, (cost.seconds - idle.seconds) / pages)


def latency(build: Path, work: Path) -> None:
    pages = 512
    for milliseconds in (1, 10):
        folder = work / str(milliseconds)
        folder.mkdir()
        bench = Bench(build / "bin", folder, milliseconds / 1000)
        heading(f"Waits, over serprog with {milliseconds} ms of latency", "flashrom")
        provision, read = bench.provision_and_read("sim serve")
        relayed, _ = bench.provision_and_read("relay")
        for name, cost, most in (("counter read", read, 14), ("provisioning four counters", provision, 60),
                                 ("the same through a relay", relayed, 60)):
            row(f"{name}, in {duration(cost.seconds)}", f"{cost.waits:g}", "", "", f"<= {most}", cost.waits <= most)
        ours, theirs = bench.our_page(pages), bench.flashroms_page(pages)
        row("each page of flash write", f"{ours.waits:.2f}", f"{theirs.waits:.2f}",
            f"{ours.waits / theirs.waits:.2f}x", "<= 1.25", ours.waits <= 1.25)
        row("the same, in time", duration(ours.seconds), duration(theirs.seconds),
            f"{ours.seconds / theirs.seconds:.2f}x", "< 1x", ours.seconds < theirs.seconds)
