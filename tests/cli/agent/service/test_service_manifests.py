"""Manifests in Varlink calls, and the errors that come back from the service."""

import json
import os
import re
import socket

import pytest

from support import ROOT, Outcome, Server, finish, save
from support.manifests import as_text, configure, manifest
from support.service_client import AGENT, call, client, connect, receive

FIRMWARE = b"firmware"
LINE = as_text(manifest(FIRMWARE, 4))
WITH_FIRMWARE = {"file": 0, "manifests": 1}


@pytest.fixture
def ask(keyed, root_key):
    def ask(method, lines, flags=os.O_RDONLY, **parameters):
        fds = [os.open(save("fw", FIRMWARE), os.O_RDONLY), os.open(save("list", lines), flags)]
        reply = call(link, AGENT + method, fds, component="bios", **parameters)
        for fd in fds:
            os.close(fd)
        return reply["parameters"]

    with Server(configure(root_key, "trust = ed25519.pem"), "serve", "--socket", "sock"), connect() as link:
        yield ask


def test_the_reply_names_the_line_that_fits(ask):
    assert ask("Check", LINE.strip(), image={"manifests": 1})["firmware_size"] == len(FIRMWARE)
    reply = ask("Commit", "junk\n\n" + LINE.replace("\n", "\r\n"), image=WITH_FIRMWARE)
    assert (reply["manifest_index"], reply["floor"]) == (2, 4)


def test_a_manifest_alone_is_neither_committed_nor_a_fallback(ask):
    alone = {"manifests": 1}
    assert ask("Commit", LINE, image=alone) == {"parameter": "image"}
    assert ask("Commit", LINE, image=WITH_FIRMWARE, fallback=alone) == {"parameter": "fallback"}
    assert ask("Check", LINE, image={**alone, "image_offset": 0}) == {"parameter": "image"}
    assert ask("Check", LINE, image={**WITH_FIRMWARE, "signature": 1}) == {"parameter": "manifests"}
    for lines in ("", LINE * 2):
        assert "only one manifest" in ask("Check", lines, image=alone)["message"]


def test_the_list_is_bounded_and_must_be_readable_by_its_sender(ask):
    for lines in ("\n" * 1024 + LINE, "A" * 6000):
        assert "too large" in ask("Check", lines, image=WITH_FIRMWARE)["message"]
    for flags in (os.O_PATH, os.O_WRONLY):
        assert "not open for reading" in ask("Check", LINE, flags, image=WITH_FIRMWARE)["message"]


def test_the_client_knows_every_error_by_its_name(scratch):
    codes = {"VERDICT": 1, "USAGE": 2, "DEVICE": 3, "KEY": 4}
    errors = set(re.findall(r'\{RPMC_E_\w+, (\w+), "(\w+)"', (ROOT / "librpmc/src/result.c").read_text()))
    assert ("VERDICT", "above_ceiling") in errors
    with socket.create_server("sock", family=socket.AF_UNIX) as listener:
        for kind, name in errors:
            process = client.with_json().start("counter", "read")
            with listener.accept()[0] as link:
                receive(link)
                failure = {"error": AGENT + "Failed", "parameters": {"error": name, "message": "no"}}
                link.sendall(json.dumps(failure).encode() + b"\0")
            outcome = Outcome(finish(process))
            assert (outcome["error"], outcome.code) == (name, codes[kind])
