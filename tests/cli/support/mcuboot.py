"""MCUboot's image format, written apart from the library so that each can check the other."""

import hashlib
import io
import struct
from functools import cache
from pathlib import Path

from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives import serialization as form
from cryptography.hazmat.primitives.asymmetric import ec, ed25519, padding, rsa
from intelhex import IntelHex

from support import save

SAMPLES = Path(__file__).resolve().parent / "samples"
TRAILER_MAGIC = bytes.fromhex("77c295f360d2ef7f3552500f2cb67980")
HEADER = struct.Struct("<IIHHIIBBHII")
MAGIC = 0x96F3B83D
SIGNATURE_TYPES = {"ed25519": 0x24, "p256": 0x22, "p384": 0x22, "rsa2048": 0x20, "rsa3072": 0x23}


class Key:
    def __init__(self, kind):
        self.signature_type = SIGNATURE_TYPES[kind]
        self.hash_type, self.hash = (0x11, "sha384") if kind == "p384" else (0x10, "sha256")
        encoding = form.PublicFormat.SubjectPublicKeyInfo
        if kind == "ed25519":
            self.private, self.scheme = ed25519.Ed25519PrivateKey.generate(), ()
        elif kind.startswith("rsa"):
            self.private = rsa.generate_private_key(65537, int(kind[3:]))
            self.scheme = (padding.PSS(padding.MGF1(hashes.SHA256()), 32), hashes.SHA256())
            encoding = form.PublicFormat.PKCS1
        else:
            self.private = ec.generate_private_key(ec.SECP384R1() if kind == "p384" else ec.SECP256R1())
            self.scheme = (ec.ECDSA(hashes.SHA384() if kind == "p384" else hashes.SHA256()),)
        self.public = self.private.public_key()
        self.id = self.digest(self.public.public_bytes(form.Encoding.DER, encoding))
        self.pem = self.public.public_bytes(form.Encoding.PEM, form.PublicFormat.SubjectPublicKeyInfo)
        self.private_pem = self.private.private_bytes(form.Encoding.PEM, form.PrivateFormat.PKCS8,
                                                      form.NoEncryption())

    def digest(self, data):
        return hashlib.new(self.hash, data).digest()

    def message(self, signed):
        return signed if self.scheme else self.digest(signed)


made_once = cache(Key)


def key_of(kind="ed25519"):
    return made_once(kind)


def area(magic, tlvs):
    body = b"".join(struct.pack("<HH", type, len(value)) + value for type, value in tlvs.items())
    return struct.pack("<HH", magic, 4 + len(body)) + body if body else b""


def read_area(magic, data):
    found, total = struct.unpack_from("<HH", data)
    assert (found, total) == (magic, len(data))
    tlvs, at = {}, 4
    while at < total:
        type, length = struct.unpack_from("<HH", data, at)
        tlvs[type] = data[at + 4:at + 4 + length]
        at += 4 + length
    return tlvs


def build(counter, kind="ed25519", version=(1, 0, 0, 0), protected=(), unprotected=(), flags=0,
          payload=bytes(range(256)) * 5):
    key = key_of(kind)
    counted = {} if counter is None else {0x50: struct.pack("<I", counter)}
    tail = area(0x6908, {**counted, **dict(protected)})
    signed = HEADER.pack(MAGIC, 0, 32, len(tail), len(payload), flags, *version, 0) + payload + tail
    signature = key.private.sign(key.message(signed), *key.scheme)
    return signed + area(0x6907, {key.hash_type: key.digest(signed), 0x01: key.id,
                                  key.signature_type: signature, **dict(unprotected)})


def intel_hex(pieces):
    """The text that the intelhex package writes for {address: bytes}."""
    text, records = io.StringIO(), IntelHex()
    for address, data in pieces.items():
        records.frombytes(data, offset=address)
    records.write_hex_file(text)
    return text.getvalue()


def release(counter, **options):
    return save(f"release-{counter}.img", build(counter, **options))


def trust(kind="ed25519"):
    return "--trust", save(f"{kind}.pem", key_of(kind).pem)


def verify(image, key):
    """Returns the version, the payload and the protected values of a well signed image."""
    magic, _, header_size, protected_size, payload_size, _, *version, _ = HEADER.unpack_from(image)
    payload_end = header_size + payload_size
    signed = image[:payload_end + protected_size]
    tlvs = read_area(0x6907, image[len(signed):])
    assert (magic, tlvs[key.hash_type], tlvs[0x01]) == (MAGIC, key.digest(signed), key.id)
    key.public.verify(tlvs[key.signature_type], key.message(signed), *key.scheme)
    return version, image[header_size:payload_end], read_area(0x6908, signed[payload_end:])
