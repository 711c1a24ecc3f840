"""One board: what a finished unit is, and what is refused before any key is sent."""

import json
import socket
import stat
from datetime import datetime, timezone

import pytest
from support.factory import provisioning
from support.keys import COUNTERS, JEDEC_ID, MASTER_KEY, hmac_keys, mac, root_key

KEY_FRAME = "write root key"
OTHER_KEY = "0123456789abcdef" * 4


def traced(factory, chip, serial, credential=""):
    """Runs a provisioning that must send no key, and leave no trace in the ledger."""
    before = factory.units() if factory.server or (factory.folder / "units.db").exists() else {}
    outcome = factory.fleet.outcome(*provisioning(chip.spec, serial, credential), "--trace")
    assert "read JEDEC ID" in outcome.log and KEY_FRAME not in outcome.log
    assert factory.units() == before
    return outcome


def test_a_blank_board_becomes_a_recorded_unit(factory):
    chip = factory.chip("chip", "")
    before = datetime.now(timezone.utc).replace(microsecond=0)
    done = factory.provision(chip.spec, "A1", "--station", "line 3", "--trace").ok()

    factory.assert_keyed(chip, "A1.json")
    assert done.log.count(KEY_FRAME) == 4
    assert (done["serial"], done["unique_id"]) == ("A1", chip.unique_id)
    assert (done["counters"], done["warnings"]) == ([0, 0, 0, 0], [])
    assert stat.S_IMODE((factory.folder / "A1.json").stat().st_mode) == 0o600
    unit = factory.units()["A1"]
    started, finished = (
        datetime.fromisoformat(unit.pop(name)) for name in ("started_at", "finished_at")
    )
    assert before <= started <= finished <= datetime.now(timezone.utc)
    assert unit == {
        "serial": "A1",
        "state": "finished",
        "jedec_id": JEDEC_ID,
        "unique_id": chip.unique_id,
        "op1": "9b",
        "op2": "96",
        "master_key_fingerprint": mac(MASTER_KEY, b"rpmc master key fingerprint v1")[:16].hex(),
        "start_values": [0, 0, 0, 0],
        "station": "line 3",
        "counters": None,
        "attested_at": None,
    }


def test_a_rerun_sends_no_key_and_restores_a_lost_credential(factory):
    chip = factory.unit("A1")
    assert factory.units()["A1"]["station"] == socket.gethostname()
    factory.rpmc.ok("counter", "increment", "-p", chip.spec, "--credential", "A1.json")
    (factory.folder / "A1.json").unlink()

    again = traced(factory, chip, "A1").ok()
    assert (again["already_finished"], again["warnings"]) == (True, [])
    assert again["counters"] == [1, 0, 0, 0]
    factory.assert_keyed(chip, "A1.json")


def test_no_key_reaches_the_ledger_the_trace_or_the_output(factory):
    chip = factory.chip("chip")
    runs = [factory.fleet.run(*provisioning(chip.spec, "A1"), "--trace")]
    challenge = factory.challenge("A1")
    factory.write("evidence.json", json.dumps(factory.attest(chip, challenge)))
    for command in (["verify", "evidence.json"], ["list"], ["list", "--json"], ["export"]):
        runs.append(factory.fleet.run(*command))
    assert [run.returncode for run in runs] == [0] * len(runs)

    seen = "".join(run.stdout + run.stderr for run in runs).encode()
    seen += json.dumps(challenge).encode() + (factory.folder / "evidence.json").read_bytes()
    ledger = b"".join(path.read_bytes() for path in factory.folder.glob("units.db*"))
    if factory.server:
        ledger = factory.server.dump(factory.ledger).encode()
    assert chip.unique_id.encode() in ledger
    seen += ledger
    device_keys = hmac_keys(chip.unique_id)
    others = [MASTER_KEY, *hmac_keys(chip.unique_id, challenge["key_data"])]
    others += [root_key(chip.unique_id, counter) for counter in COUNTERS]
    credential = (factory.folder / "A1.json").read_bytes()
    for keys, text in ((device_keys, seen), (others, seen + credential)):
        for key in keys:
            assert key[:8] not in text and key[:8].hex().encode() not in text.lower()


def test_the_credential_works_in_every_command(sqlite_factory):
    factory = sqlite_factory
    device = ["-p", factory.unit("A1").spec, "--credential", "A1.json"]
    for counter in COUNTERS:
        where = [*device, "--counter", counter]
        assert factory.rpmc.outcome("key", "state", *where)["state"] == "ours"
        assert factory.rpmc.outcome("counter", "advance", "--to", counter, *where)["value"] == counter
        assert factory.rpmc.outcome("counter", "increment", *where)["value"] == counter + 1
        assert factory.rpmc.outcome("counter", "read", *where)["value"] == counter + 1
    image = signed_image(factory, 5)
    assert factory.rpmc.ok("check", *image, *device)["floor"] == 1
    assert factory.rpmc.ok("commit", *image, *device)["floor"] == 5
    with factory.rpmc.start("serve", "--socket", "agent.sock", *device) as service:
        try:
            assert "listening" in service.stdout.readline()
            assert factory.rpmc.outcome("counter", "read", "--socket", "agent.sock")["value"] == 5
        finally:
            service.terminate()


def signed_image(factory, counter):
    factory.signing_key()
    factory.run("openssl", "pkey", "-in", "jwt.pem", "-pubout", "-out", "trusted.pem")
    sign = ["image", "sign", factory.write("app.bin", "firmware"), "--key", "jwt.pem"]
    factory.rpmc.ok(*sign, "--security-counter", counter, "-o", "app.img")
    return ["app.img", "--trust", "trusted.pem"]


def test_a_credential_on_another_chip_is_named_as_such(sqlite_factory):
    factory = sqlite_factory
    factory.unit("A1")
    device = ["-p", factory.unit("B2").spec, "--credential", "A1.json"]
    image = signed_image(factory, 1)
    for command in (
        ["counter", "read"],
        ["counter", "increment"],
        ["counter", "advance", "--to", 1],
        ["check", *image],
        ["commit", *image],
    ):
        factory.rpmc.fails("wrong_key", *command, *device, saying=("another chip", "A1"))


@pytest.mark.parametrize("part", ["GD25LE128E", "GD25LQ80E", "GD25Q128C", "GD25B64C"])
def test_a_part_without_rpmc_is_refused(sqlite_factory, part):
    chip = sqlite_factory.chip("chip", f"part={part}")
    outcome = traced(sqlite_factory, chip, "A1").fails("no_rpmc")
    assert "OP1" not in outcome.log


@pytest.mark.parametrize("byte", ["00", "ff"])
def test_a_constant_unique_id_is_refused(sqlite_factory, byte):
    chip = sqlite_factory.chip("chip", f"uid={byte * 16}")
    traced(sqlite_factory, chip, "A1").fails("bad_unique_id")


def test_a_foreign_key_on_the_last_counter_leaves_the_others_blank(factory):
    chip = factory.chip("chip")
    key = ["--root-key", factory.write("other.key", OTHER_KEY), "--yes"]
    factory.rpmc.ok("key", "write", "-p", chip.spec, "--counter", 3, *key)
    traced(factory, chip, "A1").fails("wrong_key", saying="counter 3")
    assert chip.root_keys == [bytes.fromhex(OTHER_KEY)]


def test_a_serial_or_a_chip_of_another_unit_is_refused(factory):
    first = factory.unit("A1")
    second = factory.chip("second")
    traced(factory, second, "A1", "new.json").fails("duplicate", saying=("'A1'", first.unique_id))
    traced(factory, first, "B2", "new.json").fails("duplicate", saying=("'A1'", first.unique_id))
    assert second.root_keys == [] and not (factory.folder / "new.json").exists()


def test_a_blank_chip_with_a_finished_units_id_gets_no_key(factory):
    clone = factory.chip("clone", f"uid={factory.unit('A1').unique_id}")
    traced(factory, clone, "A1", "new.json").fails("duplicate", saying="clone")
    factory.rpmc.ok("key", "write", "--temporary", "-p", clone.spec)
    traced(factory, clone, "A1", "new.json").fails("duplicate", saying="clone")
    assert clone.root_keys == []


@pytest.mark.parametrize("state", ["finished", "started"])
def test_the_wrong_master_key_for_a_known_unit_is_refused(factory, state):
    chip = factory.unit("A1")
    if state == "started":  # and cut off before its first key
        factory.sql("UPDATE rpmc_units SET finished_at = NULL, start_values = NULL")
        chip = factory.chip("blank", f"uid={chip.unique_id}")
    factory.write("master.key", OTHER_KEY)
    traced(factory, chip, "A1").fails("wrong_key", saying="fingerprint")


def test_a_master_key_that_no_unit_has_gets_a_warning(factory):
    logs = []
    for serial in "ABC":
        if serial == "C":
            factory.write("master.key", OTHER_KEY)
        logs.append(factory.provision(factory.chip(serial).spec, serial).ok().log)
    assert ["check --master-key" in log for log in logs] == [False, False, True]


@pytest.mark.parametrize("path", ["missing/A1.json", ".", "master.key/A1.json", "x" * 300, "-"])
def test_a_credential_path_that_cannot_be_written_is_refused(sqlite_factory, path):
    traced(sqlite_factory, sqlite_factory.chip("chip"), "A1", path).fails("usage", saying=path)


def test_a_credential_never_replaces_another_file(sqlite_factory):
    factory = sqlite_factory
    first = factory.unit("A1")
    chip = factory.chip("chip")
    traced(factory, chip, "B2", "A1.json").fails("duplicate", saying="another chip")
    traced(factory, chip, "B2", "units.db").fails("usage", saying="left alone")
    traced(factory, chip, "B2", "master.key").fails("usage", saying="left alone")
    factory.assert_keyed(first, "A1.json")


def test_nothing_is_touched_without_consent(sqlite_factory):
    arguments = provisioning("sim:file=chip.sim", "A1")
    arguments.remove("--yes")
    sqlite_factory.fleet.fails("usage", *arguments, saying="--yes")
    assert [path.name for path in sqlite_factory.folder.iterdir()] == ["master.key"]


@pytest.mark.parametrize("serial", ["", "x" * 65, "A\n1", " A1", "A1\u00a0", "A\udcff"])
def test_a_serial_must_be_plain_text(sqlite_factory, serial):
    arguments = provisioning("sim:file=chip.sim", serial, "out.json")
    sqlite_factory.fleet.fails("usage", *arguments, saying="serial")
    assert not (sqlite_factory.folder / "chip.sim").exists()


def test_a_temporary_key_is_replaced_and_a_raised_counter_is_reported(factory):
    chip = factory.chip("chip")
    counter = ["-p", chip.spec, "--counter", 2]
    factory.rpmc.ok("key", "write", "--temporary", *counter)
    temporary = ["--root-key", factory.write("temporary.key", "ff" * 32)]
    factory.rpmc.ok("counter", "advance", "--to", 3, *counter, *temporary)

    done = factory.provision(chip.spec, "A1").ok()
    replaced, raised = done["warnings"]
    assert "counter 2 had the temporary key" in replaced and "counter 2 starts at 3" in raised
    assert done["counters"] == factory.units()["A1"]["start_values"] == [0, 0, 3, 0]
    factory.assert_keyed(chip, "A1.json")
    again = factory.fleet.run(*provisioning(chip.spec, "A1"))
    assert "counter 2 starts at 3" in again.stdout


def test_a_keyed_chip_that_the_ledger_does_not_know_is_reported(sqlite_factory):
    chip = sqlite_factory.unit("A1")
    sqlite_factory.ledger = "mistyped.db"
    done = sqlite_factory.provision(chip.spec, "A1").ok()
    assert "started a new ledger" in done.log
    assert ["check --ledger" in warning for warning in done["warnings"]] == [True]
