#!/usr/bin/python3
"""Prints sealed-state.json, from the format in docs/state.md and Python's cryptography package."""

import hashlib
import hmac
import json
import struct

from cryptography.hazmat.primitives.ciphers.aead import ChaCha20Poly1305


def case(counter: int, number: int, unique_id: bytes, value: bytes) -> dict[str, object]:
    root_key = hashlib.sha256(b"root key" + value).digest()
    salt = hashlib.sha256(b"salt" + value).digest()[:16]
    hmac_key = hmac.digest(root_key, bytes(4), "sha256")
    header = struct.pack(">4sBBBxII16s16s", b"RPMS", 1, counter, len(unique_id), number, len(value),
                         unique_id, salt)
    record_key = hmac.digest(hmac_key, b"rpmc state key v1\0" + header, "sha256")
    record = header + ChaCha20Poly1305(record_key).encrypt(bytes(12), value, header)
    fields = {"root_key": root_key, "unique_id": unique_id, "salt": salt, "plain": value,
              "record_key": record_key, "record": record}
    return {"counter": counter, "number": number, **{name: data.hex() for name, data in fields.items()}}


print(json.dumps([
    case(0, 2, bytes(range(0xA0, 0xB0)), b""),
    case(1, 3, bytes(range(0x10, 0x20)), b"3 tries left\n"),
    case(2, 0x01020304, b"", bytes(range(64))),
    case(3, 0xFFFFFFFD, bytes(range(1, 9)), bytes(range(255, 124, -1))),
], indent=1))
