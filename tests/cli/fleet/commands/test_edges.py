"""A full disk, serials that RFC 7519 restricts, and a verifier that is stopped while it waits."""

import contextlib
import json
import re
from pathlib import Path

import jwt
import pytest
from support import Outcome, eventually
from support.factory import provisioning
from support.verifier_client import EVIDENCE, serving

SUBJECTS = {
    "Å 1/%": "Å 1/%",
    "00%3A11": "00%3A11",
    "SN:7": "SN:7",
    "urn:dev:mac:0024befffe804ff1": "urn:dev:mac:0024befffe804ff1",
    "https://u@example.com:8/a%20b?c#d": "https://u@example.com:8/a%20b?c#d",
    "00:11:22:33:44:55": "urn:rpmc:serial:00:11:22:33:44:55",
    "urn:rpmc:serial:00:11:22:33:44:55": "urn:rpmc:serial:urn:rpmc:serial:00:11:22:33:44:55",
    "lot:Å 1": "urn:rpmc:serial:lot:%C3%85%201",
    "a:100%": "urn:rpmc:serial:a:100%25",
    "a://b:c": "urn:rpmc:serial:a:%2F%2Fb:c",
    "a:#1#2": "urn:rpmc:serial:a:%231%232",
}


def test_a_subject_with_a_colon_is_a_uri_and_other_serials_keep_theirs(sqlite_factory):
    factory = sqlite_factory
    key, chips = factory.signing_key(), factory.lot(list(SUBJECTS))
    with serving(factory, "--sign", "jwt.pem") as client:
        for serial, subject in SUBJECTS.items():
            claims = jwt.decode(client.attest(chips[serial], serial)[1]["token"], key, ["ES256"])
            assert (claims["serial"], claims["sub"]) == (serial, subject)


@pytest.mark.parametrize("limit, fill", [("size=1m", "cat /dev/zero > disk/ballast"),
                                         ("size=1m", "cat /dev/zero > disk/ballast; truncate -s -36K disk/ballast"),
                                         ("nr_inodes=2", "true")], ids=["no room", "little room", "no inodes"])
def test_a_full_disk_is_called_that(sqlite_factory, limit, fill):
    factory = sqlite_factory
    if factory.run("unshare", "-Urm", "true").returncode:
        pytest.skip("user namespaces are not allowed here")
    factory.unit("A1")
    script = f'mkdir disk && mount -t tmpfs -o {limit} none disk && cp units.db disk && {{ {fill}; exec "$@"; }}'
    factory.ledger, chip = "disk/units.db", factory.chip("new")
    command = factory.fleet.argv(*provisioning(chip.spec, "B2"), "--json")
    Outcome(factory.run("unshare", "-Urm", "sh", "-c", script, "sh", *command)).fails("ledger", saying="disk is full")
    assert not chip.path.exists() or chip.root_keys == []


def is_waiting_for_the_ledger(factory):
    if factory.server:
        return factory.sql("SELECT 1 FROM pg_locks WHERE NOT granted")
    # Only a thread that polls SQLite's lock goes to sleep so often.
    statuses = [path.read_text() for path in Path(f"/proc/{factory.process.pid}/task").glob("*/status")]
    return any(int(re.search(r"\nvoluntary_ctxt_switches:\s*(\d+)", text)[1]) > 300 for text in statuses)


def test_a_verifier_stops_though_a_request_could_wait_an_hour_for_the_ledger(factory):
    chip = factory.unit("A1")
    with contextlib.closing(factory.connect()) as blocker, contextlib.ExitStack() as open_until_the_end:
        with serving(factory, "--wait", 3600) as client:  # leaving this asserts a clean exit
            evidence = chip.answer(client.challenge("A1"))
            blocker.cursor().execute("UPDATE rpmc_units SET station = station")
            open_until_the_end.enter_context(client.connect()).request("POST", EVIDENCE, json.dumps(evidence))
            eventually(lambda: is_waiting_for_the_ledger(factory))
    assert factory.units()["A1"]["attested_at"] is None
