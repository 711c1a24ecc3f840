"""Models of public serprog firmwares, each on a pty, with a served simulator as its chip."""

import contextlib
import os
import pty
import select
import shutil
import socket
import subprocess
import threading
import time
import tty

from support import ENVIRONMENT, PATIENCE_S, Server, save, sim

ACK, NAK = b"\x06", b"\x15"
NOP, VERSION, MAP, NAME, BUFFER, BUS_TYPES, MAX_WRITE = 0, 1, 2, 3, 4, 5, 8
SYNC, MAX_READ, SET_BUS, SPI, SET_CLOCK, SET_PINS, SET_CS = range(0x10, 0x17)
BASIC = {NOP, VERSION, MAP, NAME, BUFFER, BUS_TYPES, SYNC, SET_BUS, SPI, SET_CLOCK}
FLASHROM = shutil.which("flashrom", path=os.environ["PATH"] + ":/usr/sbin")


class Chip(contextlib.ExitStack):
    """A simulated GD25LR128D. Calling it runs one transfer."""

    def __init__(self, file="chip.sim"):
        super().__init__()
        server = self.enter_context(Server(sim("timing=instant", file), "sim", "serve", "--listen", "127.0.0.1:0"))
        host, port = server.ready["listen"].rsplit(":", 1)
        connection = self.enter_context(socket.create_connection((host, int(port)), PATIENCE_S))
        self.stream = self.enter_context(connection.makefile("rwb"))

    def __call__(self, sent, count):
        self.stream.write(bytes([SPI]) + len(sent).to_bytes(3, "little") + count.to_bytes(3, "little") + sent)
        self.stream.flush()
        assert self.stream.read(1) == ACK
        return self.stream.read(count)


def flashrom_writes(spec, data):
    """Has flashrom find the chip, and erase, write and verify its first bytes."""
    layout, image = save("layout", f"0:{len(data) - 1:x} boot\n"), save("image", data.ljust(16 << 20, b"\xff"))
    done = subprocess.run([FLASHROM, "-p", spec, "-c", "GD25LQ128C/GD25LQ128D/GD25LQ128E", "-l", layout,
                           "-i", "boot", "-N", "-w", image],
                          capture_output=True, text=True, env=ENVIRONMENT, timeout=PATIENCE_S)
    assert done.returncode == 0 and "VERIFIED" in done.stdout, done.stdout + done.stderr


class Closed(Exception):
    """The client has closed the port."""


class Dongle:
    """A firmware that keeps to the protocol. `faults` lists what a client did that would upset it."""

    name = b"model"
    commands = BASIC | {MAX_WRITE, MAX_READ, SET_PINS}
    buffer = 0xFFFF
    longest = 4096
    unknown_command = NAK

    def __init__(self, *chips):
        self.chips, self.selected = chips, 0
        self.faults, self.unread = [], b""
        self.fd, port = pty.openpty()
        tty.setraw(port)
        self.path = os.ttyname(port)
        os.close(port)
        self.stopping = False
        self.thread = threading.Thread(target=self.run)

    def __enter__(self):
        self.thread.start()
        return self

    def __exit__(self, *_):
        self.stopping = True
        self.thread.join()
        os.close(self.fd)

    def events(self, seconds):
        watch = select.poll()
        watch.register(self.fd, select.POLLIN)
        return sum(events for _, events in watch.poll(seconds * 1000))

    def receive(self, seconds):
        """Adds what comes within that time to `unread`, and returns whether anything did."""
        events = self.events(seconds)
        if self.stopping or events == select.POLLHUP:
            raise Closed
        if events:
            self.unread += os.read(self.fd, 65536)
        return bool(events)

    def take(self, count):
        while len(self.unread) < count:
            self.receive(0.05)
        taken, self.unread = self.unread[:count], self.unread[count:]
        return taken

    def number(self, size):
        return int.from_bytes(self.take(size), "little")

    def send(self, data):
        while data:
            data = data[os.write(self.fd, data):]

    def run(self):
        while not self.stopping:
            self.closed_at = time.monotonic()
            while self.events(0) == select.POLLHUP and not self.stopping:
                self.closed_at = time.monotonic()
                time.sleep(0.002)
            with contextlib.suppress(Closed):
                self.opened()
                while True:
                    self.handle(self.number(1))

    def opened(self):
        pass

    def spi(self):
        sent, count = self.number(3), self.number(3)
        data = self.take(sent)
        if self.unread and 7 + sent + len(self.unread) > self.buffer:
            self.faults.append("its buffer was overrun")
        if MAX_WRITE in self.commands and max(sent, count) > self.longest:
            return NAK
        return ACK + self.chips[self.selected](data, count)

    def setting(self, command):
        value = self.take(4 if command == SET_CLOCK else 1)
        if command == SET_CS:
            if value[0] >= len(self.chips):
                return NAK
            self.selected = value[0]
        return ACK + (value if command == SET_CLOCK else b"")

    def handle(self, command):
        longest = self.longest.to_bytes(3, "little")
        answers = {NOP: b"", VERSION: b"\1\0", NAME: self.name.ljust(16, b"\0"), BUS_TYPES: b"\x08",
                   MAP: sum(1 << each for each in self.commands).to_bytes(32, "little"),
                   BUFFER: self.buffer.to_bytes(2, "little"), MAX_WRITE: longest, MAX_READ: longest}
        if command not in self.commands:
            self.send(self.unknown_command)
        elif command in answers:
            self.send(ACK + answers[command])
        elif command == SYNC:
            self.send(NAK + ACK)
        else:
            self.send(self.spi() if command == SPI else self.setting(command))


class Stm32Vserprog(Dongle):
    """Sends no empty packet after a full one, and takes the rest of a packet for SPI data."""

    name = b"stm32-vserprog"
    commands = BASIC | {SET_PINS}
    unknown_command = b""
    held = b""

    def send(self, data):
        """Linux keeps a last full packet back until its read of 128 bytes is full or ended."""
        data, self.held = (self.held + data[:-64], data[-64:]) if len(data) % 128 == 65 else (self.held + data, b"")
        super().send(data)

    def spi(self):
        answer = super().spi()
        if self.unread:
            self.faults.append("a command followed an SPI operation in its packet")
        return answer


class Esp32Serprog(Dongle):
    """Sleeps after every command."""

    name = b"esp32-serprog"

    def handle(self, command):
        super().handle(command)
        time.sleep(0.01)


class HydraBus(Dongle):
    """Starts at its console, and never answers a NOP."""

    name = b"Hydrabus"
    buffer = 16
    unknown_command = b""
    at_console = True
    nops = 0

    def handle(self, command):
        if self.at_console:
            self.at_console = (self.nops, command) != (8, SYNC)
            self.nops = self.nops + 1 if command == NOP else 0
            if self.nops == 20:
                self.faults.append("it entered its binary mode")
        elif command != NOP and not self.faults:
            super().handle(command)


class FrserDuinoMega(Dongle):
    """Is reset when its port opens. For 65 ms it hears nothing, and then its bootloader listens."""

    name = b"frser-duino"
    buffer = 224
    longest = 512
    was_held = False

    def opened(self):
        # The port opened between `closed_at` and now. Where this thread was late, it gives way.
        listening_at, leaving_at = time.monotonic() + 0.065, self.closed_at + 1
        while time.monotonic() < listening_at:
            self.receive(0.005)
        self.receive(0)
        self.unread = b""
        self.was_held = self.receive(max(0, leaving_at - time.monotonic())) and time.monotonic() < leaving_at
        while self.was_held and self.receive(2):
            pass
        if self.was_held:
            self.unread = b""


class TwoSockets(Dongle):
    commands = Dongle.commands | {SET_CS}
