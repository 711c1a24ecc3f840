"""The other side of board.c: an SPI controller wired to a serprog server, and a crypto engine."""

import hashlib
import hmac
import os
import time

from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives.serialization import load_der_public_key


def number(field):
    return int.from_bytes(field, "big")


class Board:
    def __init__(self, qemu):
        self.qemu = qemu
        self.chip = None
        self.keys = []
        self.part = b""
        self.transfers = 0
        self.opcodes = set()
        self.failing_transfer = None

    def run(self, command, *fields):
        """Serves the firmware until it answers. Returns its result, its number and any bytes."""
        self.send(command, *fields)
        while True:
            name, *words = self.qemu.stdout.readline().split()
            fields = [bytes.fromhex(word.strip("-")) for word in words]
            if name.startswith("="):
                return name[1:], number(fields[0]), *(field.hex() for field in fields[1:])
            try:
                self.send("ok", (getattr(self, f"on_{name}")(*fields) or b"").hex())
            except (InvalidSignature, IndexError, ConnectionError):
                self.send("refused")

    def send(self, name, *fields):
        words = (f"{field:08x}" if isinstance(field, int) else field or "-" for field in fields)
        print(name, *words, file=self.qemu.stdin, flush=True)

    def on_spi(self, header, data, wanted):
        self.transfers += 1
        self.opcodes.add(header[0])
        if not self.chip or self.transfers == self.failing_transfer:
            raise ConnectionError
        sizes = len(header + data).to_bytes(3, "little") + number(wanted).to_bytes(3, "little")
        self.chip.write(b"\x13" + sizes + header + data)
        self.chip.flush()
        assert self.chip.read(1) == b"\x06"
        return self.chip.read(number(wanted))

    def on_delay(self, microseconds):
        time.sleep(number(microseconds) / 1e6)

    def on_part(self):
        return self.part

    def on_key(self, counter):
        return self.keys[number(counter)]

    def on_hmac(self, key, message):
        return hmac.digest(key, message, "sha256")

    def on_random(self, size):
        return os.urandom(number(size))

    def on_hash_begin(self, size):
        self.hash = hashlib.new(f"sha{8 * number(size)}")

    def on_hash_update(self, data):
        self.hash.update(data)

    def on_hash_end(self):
        return self.hash.digest()

    def on_verify(self, key, message, signature):
        load_der_public_key(key).verify(signature, message)
