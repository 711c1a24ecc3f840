#!/usr/bin/python3
"""Prints error-status.json. The frames follow section 8 of the GD25LR128D datasheet."""

import hmac
import json

ROOT = bytes(range(32))
OTHER = bytes(range(32, 64))
TEMPORARY = b"\xff" * 32
TAG = bytes(range(0xA0, 0xAC))
KEY_DATA = bytes.fromhex("00c0ffee")


def mac(key: bytes, message: bytes) -> bytes:
    return hmac.digest(key, message, "sha256")


def write(root: bytes = ROOT, counter: int = 0) -> bytes:
    header = bytes([0x9B, 0, counter, 0])
    return header + root + mac(root, header)[4:]


def signed(command: int, payload: bytes, root: bytes = ROOT, counter: int = 0) -> bytes:
    message = bytes([0x9B, command, counter, 0]) + payload
    return message + mac(mac(root, KEY_DATA), message)


def case(name: str, setup: list[bytes], frame: bytes, status: int, when: str = "done") -> dict[str, object]:
    # For an error the datasheet fixes the error's own bit, success and busy, and no other.
    mask = 0xFF if status in (0, 0x80) else 0x81 | status
    return {
        "name": name,
        "setup": [step.hex() for step in setup],
        "frame": frame.hex(),
        "when": when,
        "status": f"{status:02x}",
        "mask": f"{mask:02x}",
    }


def damaged(frame: bytes) -> bytes:
    return frame[:-1] + bytes([frame[-1] ^ 1])


UPDATE = signed(1, KEY_DATA)
INCREMENT = signed(2, bytes(4))
REQUEST = signed(3, TAG)
KEYED = [write()]
READY = [write(), UPDATE]

CASES = [
    case("power-on state", [], b"", 0x00),
    case("busy", [], write(), 0x01, "busy"),
    case("write: success", [], write(), 0x80),
    case("write: over the temporary key", [write(TEMPORARY)], write(), 0x80),
    case("write: the same key again", KEYED, write(), 0x02),
    case("write: another key", KEYED, write(OTHER), 0x02),
    case("write: the temporary key over a permanent one", KEYED, write(TEMPORARY), 0x02),
    case("write: wrong signature", [], damaged(write()), 0x02),
    case("write: counter out of range", [], write(counter=4), 0x02),
    case("write: too short", [], write()[:-1], 0x04),
    case("update: success", KEYED, UPDATE, 0x80),
    case("update: no root key", [], UPDATE, 0x02),
    case("update: wrong signature", KEYED, damaged(UPDATE), 0x04),
    case("update: another root key", KEYED, signed(1, KEY_DATA, OTHER), 0x04),
    case("update: counter out of range", KEYED, signed(1, KEY_DATA, counter=4), 0x04),
    case("update: too long", KEYED, UPDATE + b"\0", 0x04),
    case("increment: success", READY, INCREMENT, 0x80),
    case("increment: wrong signature", READY, damaged(INCREMENT), 0x04),
    case("increment: counter out of range", READY, signed(2, bytes(4), counter=4), 0x04),
    case("increment: too short", READY, INCREMENT[:-1], 0x04),
    case("increment: no root key", [], INCREMENT, 0x08),
    case("increment: no HMAC key", KEYED, INCREMENT, 0x08),
    case("increment: wrong value", READY, signed(2, (7).to_bytes(4, "big")), 0x10),
    case("increment: replayed", READY + [INCREMENT], INCREMENT, 0x10),
    case("request: success", READY, REQUEST, 0x80),
    case("request: wrong signature", READY, damaged(REQUEST), 0x04),
    case("request: counter out of range", READY, signed(3, TAG, counter=4), 0x04),
    case("request: too short", READY, REQUEST[:-1], 0x04),
    case("request: no root key", [], REQUEST, 0x08),
    case("request: no HMAC key", KEYED, REQUEST, 0x08),
    case("request: HMAC key lost with the power", READY, REQUEST, 0x08, "power_cycled"),
    case("command type out of range", READY, signed(4, bytes(4)), 0x04),
    case("fatal: no valid counter", READY, REQUEST, 0x20, "damaged"),
]

if __name__ == "__main__":
    print(json.dumps(CASES, indent=1))
