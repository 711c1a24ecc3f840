"""What the released programs stored opens whole with these, and their command lines still work."""

import contextlib
import shutil

import pytest
from fleet_client import serving
from fleet_foreign import composed, half_keyed
from fleet_support import factory, sqlite_factory  # noqa: F401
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
        factory.verify(spent).accepted()
        challenge = factory.challenge("Å 2")
        evidence = factory.attest(chips["A3"], factory.challenge("A3"))
        units = factory.units()

    now = factory.units()
    assert list(now) == list(units)
    for serial, unit in units.items():
        assert_holds(now[serial], unit)
    factory.verify(spent).refused(1, "stale_challenge")
    assert factory.verify(evidence).accepted()["serial"] == "A3"
    assert factory.verify(factory.attest(chips["Å 2"], challenge)).accepted()["serial"] == "Å 2"
    factory.verify(chips["A1"].answer(factory.challenge("A1"), [4, 0, 0, 0])).refused(1, "rollback")
    assert factory.provision(chips["A3"].spec, "A3").accepted()["already_finished"]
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
    factory.provision(chip.spec, "A1").accepted()
    factory.assert_keyed(chip, "A1.json")


@pytest.mark.parametrize("factory", ["sqlite"], indirect=True)
def test_a_chip_its_credential_and_signed_firmware(released, factory):
    make_signing_key(factory.folder)
    firmware = factory.write("fw.bin", bytes(range(256)) * 9)
    sign = ["image", "sign", firmware, "--key", "signing.pem", "--security-counter"]
    with programs_of(released, factory):
        chip = ["-p", factory.unit("A1").spec]
        judge = [*chip, "--credential", "A1.json", "--trust", "signing.pub.pem"]
        factory.rpmc(*sign, 2, "-o", "old.img").accepted()
        factory.rpmc(*sign, 3, "-o", "new.img").accepted()
        factory.rpmc(*sign, 3, "--detached", "-o", "new.sig").accepted()
        factory.rpmc("flash", "write", "new.img", "--offset", "64K", *chip).accepted()
        factory.rpmc("commit", "new.img", *judge).accepted()
        commands = [["probe", *chip], ["flash", "status", *chip], ["image", "show", "new.img"],
                    ["counter", "read", *chip, "--credential", "A1.json"],
                    ["check", "new.img", *judge], ["check", "--flash-offset", "64K", *judge],
                    ["check", firmware, "--signature", "new.sig", *judge],
                    ["commit", "new.img", "--dry-run", *judge]]
        reports = [factory.rpmc(*command).accepted() for command in commands]

    for command, report in zip(commands, reports):
        assert_holds(factory.rpmc(*command), report)
    factory.rpmc("check", "old.img", *judge).refused(1, "rollback")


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
        factory.fleet("backup", "-o", "before.db").accepted()
        with programs_of(released, factory):
            assert list(factory.units()) == ["A1"]
        with serving(factory) as later:
            for issuer, judge, value in ((earlier, later, 3), (later, earlier, 4)):
                evidence = chip.answer(issuer.challenge("A1"), [value, 0, 0, 0])
                assert (judge.verify(evidence), issuer.verify(evidence)[0]) == ((200, None), 409)
    with programs_of(released, factory):
        factory.provision("sim:file=new.sim", "B2").refused(2, "usage", "schema version 2")
    assert factory.units()["A1"]["counters"] == [4, 0, 0, 0]
    assert factory.events("A1") == ["started", "finished"]


def test_a_released_ledger_is_imported_and_stays_the_releases(released, factory):
    with programs_of(released, factory):
        factory.report(factory.lot(["A1", "Å 2"])["A1"], "A1", [5, 0, 0, 0]).accepted()
    verifier = factory.beside("verifier")
    verifier.fleet("import", factory.ledger if factory.server else factory.folder / factory.ledger).accepted()
    units = verifier.units()
    with programs_of(released, factory):
        assert factory.units() == units


def test_a_ledger_of_version_2_with_its_history(releases, factory, monkeypatch):
    monkeypatch.chdir(factory.folder)
    serials = ["assigned", "fell", "repaired"]
    with programs_of(releases("1.1"), factory):
        factory.fleet("key", "pin").accepted()
        chips = factory.lot(["fell", "repaired"]) | {"assigned": factory.unit("assigned", composed())}
        factory.report(chips["fell"], "fell", [3, 0, 0, 0]).accepted()
        factory.report(chips["fell"], "fell", [2, 0, 0, 0]).refused(1, "rollback")
        factory.retire("repaired").accepted()
        factory.unit("repaired")
        half = half_keyed(factory, "half", "half", composed())
        factory.fleet("backup", "-o", "backup.db").accepted()
        shown = [factory.show(serial) for serial in serials]
        keys, starts = factory.fleet("key", "list")["keys"], factory.show("half")["events"]

    restored = factory.beside("restored", factory.server)
    restored.fleet("import", factory.folder / "backup.db").accepted()
    assert restored.units() == factory.units()
    for serial, report in zip(serials, shown):
        assert_holds(factory.show(serial), report)
    assert factory.fleet("key", "list")["keys"] == keys and factory.show("half")["events"] == starts
    factory.provision(chips["repaired"].spec, "other").refused(1, "retired")
    factory.report(chips["assigned"], "assigned", [1, 0, 0, 0]).accepted()
    factory.provision(half.spec, "half").accepted()
    factory.assert_keyed(half, "half.json")


@pytest.mark.parametrize("key", [["--credential", "A1.json"], ["--root-key", "root.key"]], ids=lambda key: key[0])
def test_a_sealed_state(releases, sqlite_factory, key):
    factory, store = sqlite_factory, sqlite_factory.folder / "store"

    def state(*words, stdin=""):
        return factory.rpmc("state", *words, "-p", chip.spec, *key, "--counter", 1, "--store", store, stdin=stdin)

    def value():
        state("read", "-o", "value").accepted()
        return (factory.folder / "value").read_text()

    with programs_of(releases("1.1"), factory):
        chip = factory.unit("A1")
        factory.write("root.key", chip.root_keys[1])
        state("create", "-", "--yes", stdin="3 tries").accepted()
        shutil.copytree(store, factory.folder / "old")
        state("write", "-", stdin="2 tries").accepted()

    assert value() == "2 tries"
    state("write", "-", stdin="1 try").accepted()
    with programs_of(releases("1.1"), factory):  # as after a fall back to the other slot
        assert value() == "1 try"
    shutil.copytree(factory.folder / "old", store, dirs_exist_ok=True)
    state("read", "-o", "value").refused(1, "rollback")
