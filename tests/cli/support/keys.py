"""The keys and the evidence of a provisioned chip, worked out apart from the programs."""

import hmac
from collections.abc import Sequence
from typing import Any

from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.kdf.kbkdf import KBKDFHMAC, CounterLocation, Mode

MASTER_KEY = bytes.fromhex("7e57c0de" * 8)
OTHER_KEY = bytes.fromhex("0123456789abcdef" * 4)
JEDEC_ID = "c86018"
COUNTERS = range(4)

Document = dict[str, Any]


def mac(key: bytes, message: bytes) -> bytes:
    return hmac.digest(key, message, "sha256")


def fingerprint(master_key: bytes) -> str:
    return mac(master_key, b"rpmc master key fingerprint v1")[:16].hex()


def root_key(
    unique_id: str, counter: int, jedec_id: str = JEDEC_ID, master_key: bytes = MASTER_KEY
) -> bytes:
    """NIST SP 800-108 in counter mode, by the cryptography package."""
    context = bytes.fromhex(f"{jedec_id}10{unique_id}{counter:02x}")
    before = CounterLocation.BeforeFixed
    label = b"rpmc root key v1"
    kdf = KBKDFHMAC(hashes.SHA256(), Mode.CounterMode, 32, 4, 4, before, label, context, None)
    return kdf.derive(master_key)


def hmac_keys(unique_id: str, key_data: str = "00000000") -> list[bytes]:
    return [mac(root_key(unique_id, counter), bytes.fromhex(key_data)) for counter in COUNTERS]


def sign_evidence(challenge: Document, keys: Sequence[bytes], values: Sequence[int]) -> Document:
    """Answers a challenge as the datasheet says that a chip with these HMAC keys does."""
    tag = bytes.fromhex(challenge["tag"])
    counters = [
        {"value": value, "signature": mac(key, tag + value.to_bytes(4, "big")).hex()}
        for key, value in zip(keys, values)
    ]
    carried = {name: challenge[name] for name in ("serial", "ticket")}
    return {"format": "rpmc-evidence", "version": 1, **carried, "counters": counters}
