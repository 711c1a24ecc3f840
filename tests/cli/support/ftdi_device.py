"""FTDI's high-speed adapters as USB devices, behind fake_libusb.c: their vendor requests, their
packets with two status bytes each, their buffers, and the MPSSE commands that SPI needs."""

import socketserver
import struct
import threading
import time
from pathlib import Path

FAKE_LIBUSB = Path(__file__).with_name("fake_libusb.c")
COUNT, DESCRIBE, OPEN, STRING, CLAIM, CONTROL, BULK = range(7)
INVALID, ACCESS, NO_DEVICE, NOT_FOUND, BUSY, TIMEOUT = -2, -3, -4, -5, -6, -7  # libusb's errors
RESET, SET_BIT_MODE, MPSSE_MODE = 0x00, 0x0B, 2
CLOCK, OUT, CS = 0x01, 0x02, 0x08
UART_OUTPUTS = 0x15  # TXD, RTS# and DTR#
PACKET, STATUS = 512, b"\x32\x60"

# Type: product ID, device version, ports with an MPSSE, and the size of each buffer.
TYPES = {"232H": (0x6014, 0x900, 1, 1024), "2232H": (0x6010, 0x700, 2, 4096), "4232H": (0x6011, 0x800, 2, 2048)}
ARGUMENTS = {0x11: 2, 0x20: 2, 0x80: 2, 0x86: 2}


class Port:
    """One MPSSE, with `chip` on its first four pins."""

    def __init__(self, chip, buffer):
        self.chip, self.buffer = chip, buffer
        self.owner, self.is_on = None, False
        self.commands, self.answers, self.sent = bytearray(), bytearray(), None
        self.base_hz, self.divisor, self.levels, self.outputs = 12_000_000, 2, 0, 0
        self.transfers = []  # of each: the clock, and the levels of the outputs

    def set_pins(self, levels, outputs):
        was_selected, selected = self.outputs & ~self.levels & CS, outputs & ~levels & CS
        if was_selected and not selected and self.sent:
            self.transfer(0)
        if selected != was_selected:
            self.sent = bytearray() if selected else None
        self.levels, self.outputs = levels, outputs

    def transfer(self, count):
        sent, self.sent = self.sent, None
        if not self.chip or not sent or self.outputs & 0x0F != CLOCK | OUT | CS or self.levels & CLOCK:
            return b"\xff" * count
        self.transfers.append((self.base_hz // self.divisor, self.levels & self.outputs, self.outputs))
        return self.chip(bytes(sent), count)

    def run_command(self):
        """Returns false if the next command has not all come."""
        command = self.commands[0]
        size = 1 + ARGUMENTS.get(command, 0)
        count = int.from_bytes(self.commands[1:3], "little") + 1
        if len(self.commands) < size + (count if command == 0x11 else 0):
            return False
        if command == 0x11:
            size += count
            if self.sent is not None:
                self.sent += self.commands[3:size]
        elif command == 0x20:
            self.answers += self.transfer(count)
        elif command == 0x80:
            self.set_pins(*self.commands[1:3])
        elif command == 0x81:
            self.answers.append(self.levels)
        elif command == 0x86:
            self.divisor = 2 * count
        elif command == 0x8A:
            self.base_hz = 60_000_000
        elif command not in (0x85, 0x87):
            self.answers += bytes([0xFA, command])
        del self.commands[:size]
        return True

    def run(self):
        while self.is_on and self.commands and len(self.answers) < self.buffer and self.run_command():
            pass

    def write(self, data):
        self.commands += data
        self.run()
        return TIMEOUT if len(self.commands) > self.buffer else len(data)

    def read(self, length):
        packets = b""
        while len(packets) % PACKET == 0 and len(packets) + PACKET <= length:
            packets += STATUS + self.answers[:PACKET - 2]
            del self.answers[:PACKET - 2]
            self.run()
        if packets == STATUS:
            time.sleep(0.002)
        return packets

    def control(self, request, value):
        if request == RESET and value in (0, 1):
            self.commands.clear()
        if request == RESET and value in (0, 2):
            self.answers.clear()
        if request == SET_BIT_MODE:
            self.is_on = value >> 8 == MPSSE_MODE
            self.set_pins(*((0, 0) if self.is_on else (UART_OUTPUTS, UART_OUTPUTS)))


class Adapter:
    def __init__(self, kind, serial, *chips):
        self.product, self.version, ports, buffer = TYPES[kind]
        self.strings = {1: "FTDI", 2: f"FT{kind} board", 3: serial}
        self.ports = [Port(chip, buffer) for chip in [*chips, None, None][:ports]]
        self.is_permitted = True
        self.requests_left = float("inf")  # then it is unplugged

    def descriptor(self):
        return struct.pack("=BBHBBBBHHHBBBB", 18, 1, 0x200, 0, 0, 0, 64, 0x0403, self.product, self.version,
                           1, 2, 3 if self.strings[3] else 0, 1)

    def claim(self, client, interface, wanted):
        if interface >= len(self.ports):
            return NOT_FOUND
        if self.ports[interface].owner not in (None, client):
            return BUSY
        self.ports[interface].owner = client if wanted else None
        return 0

    def answer(self, client, request, words, length, data):
        """Returns the bytes that come in, a count of those that went out, or an error."""
        if request == DESCRIBE:
            return self.descriptor()
        if request == OPEN:
            return 0 if self.is_permitted else ACCESS
        if request == STRING:
            return self.strings[words[0]].encode() if words[0] else INVALID
        if request == CLAIM:
            return self.claim(client, *words[:2])
        self.requests_left -= 1
        if self.requests_left < 0:
            return NO_DEVICE
        port = self.ports[(words[2] & 0xFF) - 1 if request == CONTROL else ((words[0] & 0x0F) - 1) // 2]
        if port.owner is not client:
            return BUSY
        if request == CONTROL:
            port.control(*words[:2])
            return bytes(length) if data is None else length
        return port.read(length) if data is None else port.write(data)


class Client(socketserver.StreamRequestHandler):
    def handle(self):
        adapters = self.server.adapters
        while head := self.rfile.read(28):
            request, number, *words, length, is_in = struct.unpack("=7i", head)
            data = None if is_in else self.rfile.read(length)
            result = len(adapters) if request == COUNT else adapters[number].answer(self, request, words, length, data)
            count, reply = (result, b"") if isinstance(result, int) else (len(result), result)
            self.wfile.write(struct.pack("=i", count) + reply)

    def finish(self):
        for port in (port for adapter in self.server.adapters for port in adapter.ports):
            if port.owner is self:
                port.owner = None
        super().finish()


class Usb(socketserver.ThreadingUnixStreamServer):
    """The USB bus of a machine. Plug adapters in by adding them to `adapters`."""

    request_queue_size = 64

    def __init__(self, path):
        super().__init__(path, Client)
        self.adapters = []
        threading.Thread(target=self.serve_forever, args=[0.01]).start()

    def __exit__(self, *error):
        self.shutdown()
        super().__exit__(*error)
