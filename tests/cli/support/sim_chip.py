"""A simulated chip, looked at through its file and not through the programs."""

import os
import struct
from collections.abc import Sequence
from pathlib import Path

from support.keys import COUNTERS, Document, mac, sign_evidence


class Chip:
    UNIQUE_ID_AT = 32
    COUNTERS_AT = 1088
    COUNTER = struct.Struct("=32s32xIx?2x")  # root key, value, whether the key is permanent

    def __init__(self, path: Path, options: str = "") -> None:
        self.path = path
        self.spec = f"sim:file={path.name}" + (f",{options}" if options else "")

    def _read(self, offset: int, size: int) -> bytes:
        with self.path.open("rb") as file:
            return os.pread(file.fileno(), size, offset)

    @property
    def unique_id(self) -> str:
        return self._read(self.UNIQUE_ID_AT, 16).hex()

    @property
    def root_keys(self) -> list[bytes]:
        """The permanent ones."""
        counters = self._read(self.COUNTERS_AT, len(COUNTERS) * self.COUNTER.size)
        return [key for key, _, is_set in self.COUNTER.iter_unpack(counters) if is_set]

    def answer(self, challenge: Document, values: Sequence[int] = (0, 0, 0, 0)) -> Document:
        """The evidence that this chip would give at those values."""
        key_data = bytes.fromhex(challenge["key_data"])
        return sign_evidence(challenge, [mac(key, key_data) for key in self.root_keys], values)
