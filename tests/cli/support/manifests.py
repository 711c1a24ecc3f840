"""Manifests as docs/formats.md describes them, and a device that judges them in either of two ways."""

import base64
import contextlib
import hashlib
import struct

from support import Server, rpmc, save
from support.mcuboot import HEADER, MAGIC, area, key_of
from support.service_client import client, save_credential

NON_BOOTABLE = 0x10
MARK = b"rpmc-manifest"


def manifest(firmware, counter, kind="ed25519", size=None):
    key = key_of(kind)
    statement = struct.pack("<IQ", 1, size or len(firmware)) + hashlib.sha256(firmware).digest()
    tlvs = struct.pack("<HH", 0x50, len(MARK)) + MARK + struct.pack("<HHI", 0x50, 4, counter)
    protected = struct.pack("<HH", 0x6908, 4 + len(tlvs)) + tlvs
    signed = HEADER.pack(MAGIC, 0, 32, len(protected), len(statement), NON_BOOTABLE, 1, 0, 0, 0, 0)
    signed += statement + protected
    signature = key.private.sign(key.message(signed), *key.scheme)
    return signed + area(0x6907, {key.hash_type: key.digest(signed), 0x01: key.id, key.signature_type: signature})


def as_text(binary):
    return base64.b64encode(binary).decode() + "\n"


def configure(root_key, trusting):
    """Returns rpmc for chip.sim, whose component bios has the lines `trusting`."""
    save_credential(root_key)
    for kind in ("ed25519", "p256", "p384"):
        save(f"{kind}.pem", key_of(kind).pem)
    return rpmc.using("--config", save("rpmc.conf", "[device]\nprogrammer = sim:file=chip.sim,timing=instant\n"
                                       f"credential = credential.json\n[component bios]\ncounter = 0\n{trusting}\n"))


@contextlib.contextmanager
def reached(configured, way):
    """Gives rpmc for the component bios, "directly" or "through the service"."""
    if way == "directly":
        yield configured.using("--component", "bios")
    else:
        with Server(configured, "serve", "--socket", "sock"):
            yield client.using("--component", "bios")


WAYS = ["directly", "through the service"]
