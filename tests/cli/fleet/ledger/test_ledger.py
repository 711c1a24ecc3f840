"""Opening a ledger, list and export, and what earlier releases have stored."""

import csv
import io
import json
import shlex

import pytest
from support import ROOT

FIXTURES = ROOT / "tests/fixtures"
SAMPLE_ID = "00112233445566778899aabbccddeeff"


def test_list_finds_the_units_that_can_still_boot_old_firmware(factory):
    chips = factory.lot(["never", "old", "new", "newer"])
    attested = {"old": [6, 9, 0, 0], "new": [7, 0, 0, 0], "newer": [10, 9, 0, 0]}
    for serial, values in attested.items():
        factory.verify(chips[serial].answer(factory.challenge(serial), values)).ok()

    assert list(factory.units("--below", "0=7")) == ["never", "old"]
    assert list(factory.units("--below", "0=7", "--below", "1=1")) == ["never", "new", "old"]
    assert factory.units("--below", "0=0") == {}
    _, never, old = factory.fleet.run("list", "--below", "0=7").stdout.splitlines()
    assert never.split() == ["never", "finished", chips["never"].unique_id, "never"]
    assert old.startswith("old ") and old.endswith(" 6 9 0 0")


def exported(factory, *options):
    done = factory.fleet.run("export", *options)
    assert done.returncode == 0, done.stderr
    return list(csv.DictReader(io.StringIO(done.stdout.removeprefix("\ufeff"))))


def test_the_export_keeps_serials_as_text(factory):
    formulas = ["=1+1", "+1", "-1", "@SUM(A1)", "'quoted"]
    serials = sorted([*formulas, "../x", "007", 'a,"b";c', "Å"], key=str.encode)
    chips = factory.lot(serials)

    rows = exported(factory)
    assert [row["serial"] for row in rows] == ["'" * (s in formulas) + s for s in serials]
    assert [row["unique_id"] for row in rows] == [chips[serial].unique_id for serial in serials]
    assert list(rows[0]) == list(factory.units()["007"])
    assert (rows[0]["start_values"], rows[0]["counters"]) == ("0 0 0 0", "")
    literals = ['="' + serial.replace('"', '""') + '"' for serial in serials]
    assert [row["serial"] for row in exported(factory, "--spreadsheet")] == literals
    assert factory.fleet.outcome("export", "-o", "units.csv")["count"] == len(serials)
    with (factory.folder / "units.csv").open(encoding="utf-8", newline="") as file:
        assert list(csv.DictReader(file)) == rows


def test_a_newer_schema_is_refused_and_left_alone(factory):
    factory.unit("A1")
    factory.sql("UPDATE rpmc_ledger SET version = 3")
    before = factory.contents()
    factory.provision("sim:file=new.sim", "B2").fails("usage", saying=("schema version 3", "newer"))
    for command in (["list"], ["challenge", "--serial", "A1"], ["serve", "--listen", ":0"]):
        factory.fleet.fails("usage", *command, saying="schema version 3")
    assert factory.contents() == before and not (factory.folder / "new.sim").exists()


def test_a_damaged_row_is_named_and_no_half_export_is_left(factory):
    factory.lot("AB")
    factory.sql("UPDATE rpmc_units SET start_values = '0 0' WHERE serial = 'B'")
    factory.write("units.csv", "yesterday's")
    factory.fleet.fails("ledger", "export", "-o", "units.csv", saying="'B' is damaged")
    assert (factory.folder / "units.csv").read_text() == "yesterday's"


def test_reading_does_not_start_a_ledger_in_another_database(factory):
    factory.sql("CREATE TABLE orders (id INTEGER)")
    factory.fleet.fails("usage", "list", saying="left alone")
    assert factory.contents() == [[]]


def test_another_programs_file_is_left_alone(sqlite_factory):
    factory = sqlite_factory
    factory.fleet.fails("usage", "list", saying="cannot open the ledger units.db")
    assert not (factory.folder / "units.db").exists()
    factory.sql("CREATE TABLE orders (id INTEGER)")
    for factory.ledger in ("units.db", "master.key"):
        before = (factory.folder / factory.ledger).read_bytes()
        factory.provision("sim:file=chip.sim", "A1").fails("usage", saying="not a ledger")
        assert (factory.folder / factory.ledger).read_bytes() == before


@pytest.mark.parametrize("slip", ["", "postgresql:units", "dbname=units", "sqlite://units.db", "user=a password=b"])
def test_a_slip_in_naming_a_server_makes_no_file(sqlite_factory, slip):
    sqlite_factory.ledger = slip
    sqlite_factory.provision("sim:file=chip.sim", "A1").fails("usage", saying="--ledger")
    assert [path.name for path in sqlite_factory.folder.iterdir()] == ["master.key"]


@pytest.mark.parametrize("name", [":memory:", "file:units?mode=memory"])
def test_every_sqlite_name_is_a_file(sqlite_factory, name):
    sqlite_factory.ledger = name
    sqlite_factory.unit("A1")
    assert sqlite_factory.sql("SELECT serial FROM rpmc_units") == [("A1",)]


def test_a_database_password_is_never_an_argument(postgres_factory):
    factory, url = postgres_factory, postgres_factory.ledger
    for factory.ledger in (url.replace("rpmc@", "rpmc:hunter2@"), url.replace("rpmc@", "rpmc:hunter2/x@"), f"{url}?password=hunter2"):
        outcome = factory.fleet.fails("usage", "list", saying="PGPASSFILE")
        assert "hunter2" not in outcome["message"] + outcome.log


def test_the_examples_in_the_help_work(sqlite_factory):
    factory = sqlite_factory
    lines = factory.run("rpmc-fleet", "--help").stdout.splitlines()
    examples = [shlex.split(line) for line in lines if line.startswith("  rpmc-fleet ")]
    commands = "key key key provision list summary export show backup import challenge verify serve relabel retire"
    assert [example[1] for example in examples] == commands.split()
    *steps, verify, serve, relabel, retire = examples
    factory.fleet.ok("key", "pin")  # the key that an example unpins
    factory.write("master.key", "0123456789abcdef" * 4)
    for example in steps:
        factory.run(*example).check_returncode()
    chip = factory.chip("chip")
    factory.rpmc.outcome("counter", "advance", "--to", 7, "-p", chip.spec, "--credential", "A1.json")
    factory.rpmc.ok("attest", "challenge.json", "-o", "evidence.json", "-p", chip.spec)
    assert factory.run(*verify).stdout == "verified A1: counters [7, 0, 0, 0]\n"
    at = serve.index("--listen")
    with factory.listening(factory.program(serve[0]), *serve[1:at], *serve[at + 2 :]) as port:  # its own may be in use
        assert port
    assert factory.run(*relabel).stdout.startswith("relabelled A1 as A2")
    factory.run(*retire).check_returncode()


def test_the_demo_runs(sqlite_factory):
    done = sqlite_factory.run(ROOT / "docs/examples/demo.sh")
    assert done.returncode == 0, done.stdout + done.stderr
    assert all(word in done.stdout for word in ("provisioned A1", "rollback", "verified A1"))


def sample(name):
    return json.loads((FIXTURES / f"{name}-v1.json").read_text())


def test_the_stored_formats_of_version_1(factory):
    """The sample challenge was issued by a clock set to the year 2200, so it is still open."""
    factory.load(1)
    units = factory.units()
    assert [(unit["serial"], unit["state"], unit["counters"]) for unit in units.values()] == [
        ("SAMPLE-1", "finished", [2, 0, 0, 0]),
        ("SAMPLE-2", "started", None),
    ]
    assert units["SAMPLE-1"]["unique_id"] == SAMPLE_ID
    assert factory.verify(sample("evidence")).ok()["counters"] == [3, 0, 0, 0]
    factory.verify(sample("evidence")).fails("stale_challenge")

    started = factory.chip("started", f"uid={units['SAMPLE-2']['unique_id']}")
    factory.provision(started.spec, "SAMPLE-2").ok()
    factory.verify(factory.attest(started, factory.challenge("SAMPLE-2"))).ok()


def test_a_device_reads_the_stored_formats_of_version_1(sqlite_factory):
    factory = sqlite_factory
    chip = factory.unit("SAMPLE-1", f"uid={SAMPLE_ID}")
    factory.assert_keyed(chip, FIXTURES / "credential-v1.json")
    image = [FIXTURES / "signature-v1-payload.txt", "--signature", FIXTURES / "signature-v1.bin"]
    image += ["--trust", FIXTURES / "signature-v1.pub.pem"]
    device = ["-p", chip.spec, "--credential", FIXTURES / "credential-v1.json"]
    assert factory.rpmc.ok("commit", *image, *device)["floor"] == 3
    evidence = factory.attest(chip, sample("challenge"))
    assert evidence == sample("evidence") == chip.answer(sample("challenge"), [3, 0, 0, 0])
