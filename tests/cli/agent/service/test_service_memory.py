"""Clients cannot use up the service's memory, and a call that lacks memory fails alone."""

import contextlib
import hashlib
import json
import os
import re
import resource
import socket
from pathlib import Path

import pytest

from support import BIN, Server, rpmc, save
from support.mcuboot import HEADER, MAGIC, area, intel_hex, key_of, release, trust
from support.service_client import AGENT, client, connect, connect_as, needs_root, receive, save_credential

pytestmark = pytest.mark.skipif(b"__asan_init" in (BIN / "rpmc").read_bytes(),
                                reason="AddressSanitizer needs far more memory than the program")

MIB = 1 << 20
CONFIG = """\
[device]
programmer = sim:file=chip.sim,timing=instant
credential = credential.json
[component bios]
counter = 0
trust = ed25519.pem
"""
CHECK = {"method": AGENT + "Check", "parameters": {"component": "bios", "image": {"file": 0}}}

bios = client.using("--component", "bios")


@pytest.fixture
def device(keyed, root_key):
    save_credential(root_key)
    trust()
    return rpmc.using("--config", save("rpmc.conf", CONFIG))


def signed_pure(size):
    counter = area(0x6908, {0x50: (4).to_bytes(4, "little")})
    signed = HEADER.pack(MAGIC, 0, 32, len(counter), size, 0, 1, 0, 0, 0, 0) + bytes(size) + counter
    key = key_of()
    return save("signed.img", signed + area(0x6907, {
        0x10: hashlib.sha256(signed).digest(), 0x01: key.id, 0x25: b"\1", 0x24: key.private.sign(signed)}))


def sparse_pure(size):
    """Claims a pure signature, so that all of it must be in memory before it can be refused."""
    with open(f"pure-{size}.img", "wb") as file:
        file.write(HEADER.pack(MAGIC, 0, 32, 0, size - 32, 0, 0, 0, 0, 0, 0))
        file.seek(size)
        file.write(area(0x6907, {0x10: bytes(32), 0x25: b"\1"}))
    return Path(file.name)


def sparse_hex(size):
    """Starts as Intel HEX, so that all of it must be in memory before it can be refused."""
    path = save(f"{size}.hex", ":020000040000FA\n")
    os.truncate(path, size)
    return path


def send_check(link, path, **more):
    with path.open() as file:
        socket.send_fds(link, [json.dumps({**CHECK, **more}).encode() + b"\0"], [file.fileno()])


def peak(server):
    return int(re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{server.process.pid}/status").read_text())[1]) << 10


@needs_root
def test_hostile_clients_in_every_place_stay_under_100_mib_and_a_commit_gets_through(device):
    save("rpmc.conf", CONFIG + "[component pin]\ncounter = 1\nstore = pin\n" +
         "".join(f"read_user = {uid}\n" for uid in range(1004, 1008)))
    files = [sparse_pure(64 * MIB), *[sparse_hex(16 * MIB)] * 3, *[sparse_pure(MIB)] * 60] * 3
    users = [*range(1000, 1008), 0, 0, 0, 0]  # guests, users of a state, and committers
    with Server(device, "serve", "--socket", "sock") as server, contextlib.ExitStack() as stack:
        links = [stack.enter_context(connect_as(uid)) for uid in (users * 16)[:-1]]
        for link, file in zip(links, files):
            send_check(link, file, ballast=[{}] * 55, more_ballast="x" * 15000)
        links.append(stack.enter_context(connect()))
        with release(3).open() as image:
            socket.send_fds(links[-1], [json.dumps({**CHECK, "method": AGENT + "Commit"}).encode() + b"\0"],
                            [image.fileno()])
        *refusals, commit = (receive(link)["parameters"] for link in links)
        assert commit["floor"] == 3 and {reply["error"] for reply in refusals} == {"bad_signature", "bad_image"}
        assert 64 * MIB < peak(server) < 100 * MIB


@needs_root
def test_only_a_committer_may_pass_a_hex_file_that_exceeds_the_budget(device):
    with Server(device, "serve", "--socket", "sock"), connect_as(1000) as guest:
        send_check(guest, save("small.hex", intel_hex({0x8000: release(3).read_bytes()})))
        assert receive(guest)["parameters"]["security_counter"] == 3
        send_check(guest, sparse_hex(17 * MIB))
        assert receive(guest)["parameters"]["error"] == "denied"
        bios.fails("bad_image", "check", sparse_hex(17 * MIB), saying="binary data")


def test_a_message_that_would_swell_is_refused_unparsed(device):
    with Server(device, "serve", "--socket", "sock"), connect() as link:
        send_check(link, release(3), ballast='\\"' + "{[," * 1000)
        assert receive(link)["parameters"]["security_counter"] == 3
        send_check(link, release(3), text="\\", ballast=[{}] * 3000)
        assert "too many values" in receive(link)["parameters"]["message"]


@needs_root
@pytest.mark.parametrize("limit", ["--as", "--data"])
def test_a_call_that_lacks_memory_fails_alone(device, limit):
    with Server(device, "serve", "--socket", "sock", launcher=("prlimit", f"{limit}={48 * MIB}")), \
            contextlib.ExitStack() as stack:
        bios.fails("busy", "check", sparse_pure(64 * MIB), saying="not enough memory")
        bios.fails("busy", "check", sparse_hex(64 * MIB), saying="not enough memory")
        with connect_as(1000) as guest:
            send_check(guest, release(3))
            assert receive(guest)["parameters"]["security_counter"] == 3
        for uid in range(1000, 1004):
            for file in [sparse_pure(size * MIB) for size in (64, 16, 8, 4)] * 4:
                with contextlib.suppress(ConnectionError):  # a guest may find no room
                    send_check(stack.enter_context(connect_as(uid)), file)
        assert bios.ok("commit", release(3))["floor"] == 3
        assert bios.ok("commit", signed_pure(MIB))["floor"] == 4


def test_an_ordinary_image_is_checked_within_48_mib_of_address_space(device):
    def limit():
        resource.setrlimit(resource.RLIMIT_AS, (48 * MIB, 48 * MIB))

    check = device.using("check", "--component", "bios")
    check.ok(release(3, payload=os.urandom(MIB) * 50), preexec_fn=limit)
    check.ok(signed_pure(MIB), preexec_fn=limit)
    check.fails("busy", sparse_pure(64 * MIB), saying="not enough memory", preexec_fn=limit)
    check.fails("bad_image", sparse_pure(64 * MIB + 1), saying="too large", preexec_fn=limit)
