"""What the released programs stored opens whole with these, and their command lines still work."""

import contextlib
import shutil

import pytest
from support.factory_fixtures import factory, sqlite_factory  # noqa: F401
from support.foreign_chips import composed, half_keyed
from support.verifier_client import serving
from packaging_support import BIN, PROGRAMS, commands_of, make_signing_key, options_of


@contextlib.contextmanager
def programs_of(release, factory):
    path = factory.environment["PATH"]
    factory.environment["PATH"] = f"{release.build / 'bin'}:{path}"
    yield
    factory.environment["PATH"] = path


def assert_holds(new, old):
    """Every released field is there, with its value."""
    assert {name: new.get(name) for name in old} == dict(old)


def test_a_ledger_and_its_open_challenges(released, factory):
    with programs_of(released, factory):
        chips = factory.lot(["A1", "Å 2", "A3"])
        spent = chips["A1"].answer(factory.challenge("A1"), [5, 0, 0, 0])
        factory.verify(spent).ok()
        challenge = factory.challenge("Å 2")
        evidence = factory.attest(chips["A3"], factory.challenge("A3"))
        units = factory.units()

    now = factory.units()
    assert list(now) == list(units)
    for serial, unit in units.items():
        assert_holds(now[serial], unit)
    factory.verify(spent).fails("stale_challenge")
    assert factory.verify(evidence).ok()["serial"] == "A3"
    assert factory.verify(factory.attest(chips["Å 2"], challenge)).ok()["serial"] == "Å 2"
    factory.verify(chips["A1"].answer(factory.challenge("A1"), [4, 0, 0, 0])).fails("rollback")
    assert factory.provision(chips["A3"].spec, "A3").ok()["already_finished"]
    factory.assert_keyed(chips["A3"], "A3.json")
    factory.assert_keyed(factory.unit("A4"), "A4.json")


def test_a_provisioning_that_was_cut_short(released, factory):
    chip = factory.chip("chip")
    with programs_of(released, factory):
        for cut in range(1, 200):
            assert factory.provision(f"{chip.spec},cut={cut}", "A1").code == 3
            if chip.root_keys:
                break
    assert 0 < len(chip.root_keys) < 4
    factory.provision(chip.spec, "A1").ok()
    factory.assert_keyed(chip, "A1.json")


@pytest.mark.parametrize("factory", ["sqlite"], indirect=True)
def test_a_chip_its_credential_and_signed_firmware(released, factory):
    make_signing_key(factory.folder)
    firmware = factory.write("fw.bin", bytes(range(256)) * 9)
    sign = ["image", "sign", firmware, "--key", "signing.pem", "--security-counter"]
    with programs_of(released, factory):
        chip = ["-p", factory.unit("A1").spec]
        judge = [*chip, "--credential", "A1.json", "--trust", "signing.pub.pem"]
        factory.rpmc.ok(*sign, 2, "-o", "old.img")
        factory.rpmc.ok(*sign, 3, "-o", "new.img")
        factory.rpmc.ok(*sign, 3, "--detached", "-o", "new.sig")
        factory.rpmc.ok("flash", "write", "new.img", "--offset", "64K", *chip)
        factory.rpmc.ok("commit", "new.img", *judge)
        commands = [["probe", *chip], ["flash", "status", *chip], ["image", "show", "new.img"],
                    ["counter", "read", *chip, "--credential", "A1.json"],
                    ["check", "new.img", *judge], ["check", "--flash-offset", "64K", *judge],
                    ["check", firmware, "--signature", "new.sig", *judge],
                    ["commit", "new.img", "--dry-run", *judge]]
        reports = [factory.rpmc.ok(*command) for command in commands]

    for command, report in zip(commands, reports):
        assert_holds(factory.rpmc.outcome(*command), report)
    factory.rpmc.fails("rollback", "check", "old.img", *judge)


@pytest.mark.parametrize("program", PROGRAMS)
def test_every_released_command_takes_its_released_options(released, program):
    for command in commands_of(released.build / "bin" / program):
        assert options_of(released.build / "bin" / program, command) <= options_of(BIN / program, command)


def test_the_manuals_order_of_upgrading_a_shared_ledger(releases, factory):
    released = releases("1.0")
    with contextlib.ExitStack() as running:
        with programs_of(released, factory):
            chip = factory.unit("A1")
            earlier = running.enter_context(serving(factory))
            assert earlier.attest(chip, "A1", [2, 0, 0, 0])[0] == 200
        factory.fleet.ok("backup", "-o", "before.db")
        with programs_of(released, factory):
            assert list(factory.units()) == ["A1"]
        with serving(factory) as later:
            for issuer, judge, value in ((earlier, later, 3), (later, earlier, 4)):
                evidence = chip.answer(issuer.challenge("A1"), [value, 0, 0, 0])
                assert (judge.verify(evidence), issuer.verify(evidence)[0]) == ((200, None), 409)
    with programs_of(released, factory):
        factory.provision("sim:file=new.sim", "B2").fails("usage", saying="schema version 2")
    assert factory.units()["A1"]["counters"] == [4, 0, 0, 0]
    assert factory.events("A1") == ["started", "finished"]


def test_a_released_ledger_is_imported_and_stays_the_releases(released, factory):
    with programs_of(released, factory):
        factory.report(factory.lot(["A1", "Å 2"])["A1"], "A1", [5, 0, 0, 0]).ok()
    verifier = factory.beside("verifier")
    verifier.fleet.ok("import", factory.ledger if factory.server else factory.folder / factory.ledger)
    units = verifier.units()
    with programs_of(released, factory):
        assert factory.units() == units


def test_a_ledger_of_version_2_with_its_history(releases, factory, monkeypatch):
    monkeypatch.chdir(factory.folder)
    serials = ["assigned", "fell", "repaired"]
    with programs_of(releases("1.1"), factory):
        factory.fleet.ok("key", "pin")
        chips = factory.lot(["fell", "repaired"]) | {"assigned": factory.unit("assigned", composed())}
        factory.report(chips["fell"], "fell", [3, 0, 0, 0]).ok()
        factory.report(chips["fell"], "fell", [2, 0, 0, 0]).fails("rollback")
        factory.retire("repaired").ok()
        factory.unit("repaired")
        half = half_keyed(factory, "half", "half", composed())
        factory.fleet.ok("backup", "-o", "backup.db")
        shown = [factory.show(serial) for serial in serials]
        keys, starts = factory.fleet.outcome("key", "list")["keys"], factory.show("half")["events"]

    restored = factory.beside("restored", factory.server)
    restored.fleet.ok("import", factory.folder / "backup.db")
    assert restored.units() == factory.units()
    for serial, report in zip(serials, shown):
        assert_holds(factory.show(serial), report)
    assert factory.fleet.outcome("key", "list")["keys"] == keys and factory.show("half")["events"] == starts
    factory.provision(chips["repaired"].spec, "other").fails("retired")
    factory.report(chips["assigned"], "assigned", [1, 0, 0, 0]).ok()
    factory.provision(half.spec, "half").ok()
    factory.assert_keyed(half, "half.json")


@pytest.mark.parametrize("key", [["--credential", "A1.json"], ["--root-key", "root.key"]], ids=lambda key: key[0])
def test_a_sealed_state(releases, sqlite_factory, key):
    factory, store = sqlite_factory, sqlite_factory.folder / "store"

    def state(*words, input=""):
        return factory.rpmc.outcome("state", *words, "-p", chip.spec, *key, "--counter", 1, "--store", store, input=input)

    def value():
        state("read", "-o", "value").ok()
        return (factory.folder / "value").read_text()

    with programs_of(releases("1.1"), factory):
        chip = factory.unit("A1")
        factory.write("root.key", chip.root_keys[1])
        state("create", "-", "--yes", input="3 tries").ok()
        shutil.copytree(store, factory.folder / "old")
        state("write", "-", input="2 tries").ok()

    assert value() == "2 tries"
    state("write", "-", input="1 try").ok()
    with programs_of(releases("1.1"), factory):  # as after a fall back to the other slot
        assert value() == "1 try"
    shutil.copytree(factory.folder / "old", store, dirs_exist_ok=True)
    state("read", "-o", "value").fails("rollback")
