"""No answer of the service depends on bytes that the caller could not read."""

import hashlib
import os
import socket
import tempfile

import pytest

from support import Server, rpmc, save, sim
from support.mcuboot import HEADER, MAGIC, area, release, trust
from support.service_client import (AGENT, AS_SYSTEMD, NOBODY, call, client, connect_as, needs_root,
                                    save_credential)

pytestmark = needs_root

CONFIG = """\
[device]
programmer = sim:file=chip.sim
credential = credential.json
[component bios]
counter = 0
trust = ed25519.pem
[component pin]
counter = 1
store = pin
write_user = nobody
[service]
"""


@pytest.fixture
def device(keyed, root_key):
    save_credential(root_key)
    trust()
    return rpmc.using("--config", save("rpmc.conf", CONFIG))


def guess(link, payload):
    """Checks the start of the flash against a signature that holds only the hash of `payload`."""
    header = HEADER.pack(MAGIC, 0, 32, 0, len(payload), 0, 0, 0, 0, 0, 0)
    with save("guess", header + area(0x6907, {0x10: hashlib.sha256(header + payload).digest()})).open() as file:
        return call(link, AGENT + "Check", [file.fileno()], component="bios",
                    image={"flash_offset": 0, "signature": 0})["parameters"]


@pytest.mark.parametrize("grant, may", [
    ("", False), ("commit_user = nobody", False), ("flash_user = nobody", True),
    (f"flash_group = {os.getegid()}", True)])
def test_a_guess_at_the_flash_is_answered_only_if_that_is_granted(device, grant, may):
    sim().ok("flash", "write", save("secret", b"private"))
    save("rpmc.conf", CONFIG + grant)
    with Server(device, "serve", "--socket", "sock"), connect_as(NOBODY) as link:
        right, wrong = guess(link, b"private"), guess(link, b"privy!!")
    assert (right != wrong, right["error"]) == (may, "bad_signature" if may else "denied")


@pytest.mark.parametrize("dry_run", [False, True])
def test_a_committer_learns_nothing_of_the_flash_through_either_slot(device, dry_run):
    sim().ok("flash", "write", release(3))
    with Server(device, "serve", "--socket", "sock", "--commit-user", NOBODY), \
            connect_as(NOBODY) as link, release(3).open() as image:
        replies = [call(link, AGENT + "Commit", [image.fileno()], component="bios", dry_run=dry_run,
                        **{"image": {"file": 0}, slot: {"flash_offset": offset}})
                   for slot in ("image", "fallback") for offset in (0, 1 << 20, 1 << 30)]
        assert replies == replies[:1] * 6 and "flash_user" in replies[0]["parameters"]["message"]
        assert client.ok("counter", "read")["value"] == 0


@pytest.mark.parametrize("flags", [os.O_PATH, os.O_WRONLY, os.O_ACCMODE])
def test_a_descriptor_that_cannot_be_read_tells_nothing(device, flags):
    files = [save("empty", b""), release(3), save("large", bytes(2 << 20))]
    calls = [("Check", {"component": "bios", "image": {"file": 0}}),
             ("Check", {"component": "bios", "image": {"file": 0, "image_offset": 1 << 20}}),
             ("Check", {"component": "bios", "image": {"file": 1, "signature": 0}}),
             ("Commit", {"component": "bios", "image": {"file": 1}, "fallback": {"file": 0}}),
             ("WriteState", {"component": "pin", "file": 0})]
    with Server(device, "serve", "--socket", "sock", "--commit-user", NOBODY), \
            connect_as(NOBODY) as link, release(3).open() as image:
        for file in files:
            fd = os.open(file, flags)
            for method, parameters in calls:
                reply = call(link, AGENT + method, [fd, image.fileno()], **parameters)
                assert "not open for reading" in reply["parameters"]["message"]
            os.close(fd)


@pytest.mark.parametrize("mode, folder_mode, right, wrong, secret, is_told", [
    (0o644, 0o755, "store", "hunter2", "hunter2", True),
    (0o600, 0o755, "store", "hunter2", "hunter2", False),
    (0o644, 0o700, "store", "hunter2", "hunter2", False),
    (0o644, 0o755, "chip.sim", "other.sim", "unit 'A1'", False)])
def test_why_the_service_cannot_start_quotes_no_private_file(device, scratch, mode, folder_mode, right,
                                                             wrong, secret, is_told):
    with tempfile.TemporaryDirectory(dir="/tmp") as folder, \
            socket.create_server("sock", family=socket.AF_UNIX) as listener:
        for name in ("credential.json", "ed25519.pem"):
            os.symlink(scratch / name, f"{folder}/{name}")
        config = save(f"{folder}/rpmc.conf", CONFIG.replace(right, wrong))
        for path, bits in [(config, mode), (folder, folder_mode), ("sock", 0o666)]:
            os.chmod(path, bits)
        with Server(rpmc, "serve", "--config", config, launcher=AS_SYSTEMD, stdin=listener), \
                connect_as(NOBODY) as link:
            assert (secret in call(link, AGENT + "Read")["parameters"]["message"]) == is_told
            assert secret in client.run("counter", "read").stderr
