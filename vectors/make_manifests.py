#!/usr/bin/python3
"""Prints manifests.json, from the format in docs/formats.md and Python's cryptography package."""

import hashlib
import json
import struct
import uuid

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from cryptography.hazmat.primitives.serialization import Encoding, PublicFormat

SEED = hashlib.sha256(b"manifest signing key").digest()
KEY = Ed25519PrivateKey.from_private_bytes(SEED)
PUBLIC_KEY = KEY.public_key().public_bytes(Encoding.DER, PublicFormat.SubjectPublicKeyInfo)
VENDOR = uuid.uuid5(uuid.NAMESPACE_DNS, "example.com")
CLASS = uuid.uuid5(VENDOR, "bios")
MARK = b"rpmc-manifest"
NON_BOOTABLE = 0x10


def area(magic: int, tlvs: list[tuple[int, bytes]]) -> bytes:
    body = b"".join(struct.pack("<HH", kind, len(value)) + value for kind, value in tlvs if value)
    return struct.pack("<HH", magic, 4 + len(body)) + body


def case(name: str, result: str, firmware: bytes = b"firmware", *, counter: int | None = 7,
         named: bool = False, size: int | None = None, form: int = 1, mark: bytes = MARK,
         flags: int = NON_BOOTABLE, more: bytes = b"", header_size: int = 32) -> dict[str, object]:
    size = len(firmware) if size is None else size
    vendor_id, class_id = (VENDOR.bytes, CLASS.bytes) if named else (b"", b"")
    payload = struct.pack("<IQ", form, size) + hashlib.sha256(firmware).digest() + more
    protected = area(0x6908, [(0x50, mark), (0x50, b"" if counter is None else struct.pack("<I", counter)),
                              (0x74, vendor_id), (0x75, class_id)])
    header = struct.pack("<IIHHIIBBHI4x", 0x96F3B83D, 0, header_size, len(protected), len(payload), flags,
                         1, 2, 3, 4)
    signed = header.ljust(header_size, b"\xff") + payload + protected
    digest = hashlib.sha256(signed).digest()
    manifest = signed + area(0x6907, [(0x10, digest), (0x01, hashlib.sha256(PUBLIC_KEY).digest()),
                                      (0x24, KEY.sign(digest))])
    fields = {"private_key": SEED, "public_key": PUBLIC_KEY, "vendor_id": vendor_id, "class_id": class_id,
              "firmware": firmware, "manifest": manifest}
    return {"name": name, "result": result, "counter": counter, "firmware_size": size,
            **{field: data.hex() for field, data in fields.items()}}


print(json.dumps([
    case("plain", "ok"),
    case("one byte, at counter 0", "ok", b"\xff", counter=0),
    case("with a vendor and a class", "ok", bytes(range(200)), counter=0x81020304, named=True),
    case("a size above 4 GiB, which is not this firmware's", "ok", size=(1 << 32) + 8),
    case("no mark", "bad_image", mark=b""),
    case("another mark", "bad_image", mark=MARK.upper()),
    case("bootable", "bad_image", flags=0),
    case("format 2", "bad_image", form=2),
    case("a longer payload", "bad_image", more=b"\0"),
    case("empty firmware", "bad_image", b""),
    case("more than 512 signed bytes", "bad_image", header_size=440),
    case("no counter", "no_security_counter", counter=None),
], indent=1))
