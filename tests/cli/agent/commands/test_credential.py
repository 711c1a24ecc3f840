"""rpmc credential export"""

import json
import os
import stat
from pathlib import Path

import pytest
from support import ROOT, rpmc, save

RELEASED = ROOT / "tests/fixtures/credential-v1.json"
UNIT = json.loads(RELEASED.read_text())
KEYS = [bytes.fromhex(counter["hmac_key"]) for counter in UNIT["counters"]]
export = rpmc.using("credential", "export")

pytestmark = pytest.mark.usefixtures("scratch")


@pytest.mark.parametrize("counter", range(len(KEYS)))
def test_it_writes_the_counters_key_and_shows_none(counter):
    done = export.run("--credential", RELEASED, "--counter", counter, "-o", "key", "--json", umask=0)
    assert json.loads(done.stdout) == {"ok": True, "serial": UNIT["serial"], "counter": counter, "path": "key"}
    assert done.stderr == ""
    assert Path("key").read_bytes() == KEYS[counter]
    assert stat.S_IMODE(os.stat("key").st_mode) == 0o600


def test_the_configuration_gives_the_credential_and_the_counter():
    save("rpmc.conf", f"[device]\ncredential = {RELEASED}\n[component kernel]\ncounter = 2\ntrust = k.pem\n")
    export.ok("--config", "rpmc.conf", "--component", "kernel", "-o", "key")
    assert Path("key").read_bytes() == KEYS[2]


def test_a_refusal_leaves_the_folder_as_it_was():
    save("notes", "keep")
    given = export.using("--credential", RELEASED)
    export.fails("usage", "-o", "key", saying="give --credential FILE")
    export.fails("bad_key_file", "--credential", "notes", "-o", "key")
    given.fails("usage", saying="--output")
    given.fails("usage", "--counter", len(KEYS), "-o", "key", saying=f"give 0 to {len(KEYS) - 1}")
    given.fails("usage", "-o", "notes")
    done = given.run("-o", "-")
    assert (done.returncode, done.stdout) == (2, b"")
    assert os.listdir() == ["notes"] and Path("notes").read_text() == "keep"
