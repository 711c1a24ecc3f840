"""A product's whole life. Each fixture is one time that the board has power, and follows the one
before it. The tests then look at what it saw, so the board boots no more often than a real one."""

import json
from types import SimpleNamespace

import pytest
from packaging_support import BIN, attempt, run

SERIAL = "BMC-0001"


def fleet(board, *words, **options):
    done = attempt(BIN / "rpmc-fleet", *words, "--json", "--ledger", "units.db", "--master-key", "master.key",
                   cwd=board.folder, **options)
    return json.loads(done.stdout)


def floor(board):
    return board.floor(board.folder / "credential.json")


def running_release(linux):
    """Returns the release by its own files, and the slot and the index that U-Boot named."""
    release, *options = linux.run("cat /etc/release /proc/cmdline").split()
    return int(release), [option for option in options if option.startswith("rpmc.")]


def attest(board, linux, minimum):
    assert fleet(board, "challenge", "--serial", SERIAL, "--ttl", 3600, "-o", "challenge.json")["ok"]
    linux.upload(board.folder / "challenge.json")
    evidence = linux.run("rpmc attest challenge.json -o evidence.json >&2; cat evidence.json")
    (board.folder / "evidence.json").write_text(evidence)
    return fleet(board, "verify", "evidence.json", "--min", f"0={minimum}")


@pytest.fixture(scope="module")
def blank(board, firmware):
    """The flash comes with release 6 in both slots, and the unit has no key yet."""
    for slot in (0, 1):
        board.write_slot(slot, firmware / "release-6.fit")
    with board.start_u_boot() as u_boot:
        u_boot.await_console("No slot can boot.")
        return SimpleNamespace(verdicts=u_boot.verdicts, console=u_boot.console)


@pytest.fixture(scope="module")
def factory(board, blank):
    """The station keeps the master key, and reaches the chip through the board."""
    seen = SimpleNamespace()
    credential = board.folder / "credential.json"
    run(BIN / "rpmc", "key", "generate", "-o", board.folder / "master.key")
    with board.boot_factory_image() as linux:
        seen.provision = fleet(board, "provision", "-p", f"ssh:host=root@board,port={linux.port}", "--serial",
                               SERIAL, "--credential-out", credential, "--yes",
                               env={"PATH": board.ssh_for_station()})
        assert seen.provision["ok"], seen.provision
        seen.install = linux.rpmc("credential install -", input=credential.read_text())
    run(BIN / "rpmc", "credential", "export", "--credential", credential, "--counter", 0, "-o", board.fuses)
    seen.floor = floor(board)
    return seen


@pytest.fixture(scope="module")
def first_boot(board, firmware, factory):
    """Release 6 proves good, and writes release 7 to the other slot as docs/u-boot.md says."""
    with board.boot() as linux:
        seen = SimpleNamespace(verdicts=linux.verdicts, release=running_release(linux), console=linux.console,
                               credential=linux.run("stat -c %a /data/credential.json; cat /data/credential.json"),
                               counter=linux.rpmc("counter read"))
        linux.upload(firmware / "release-7.fit")
        linux.run("fw_setenv good_a 6; fw_setenv good_b; flashcp --partition release-7.fit /dev/mtd1;"
                  "fw_setenv tries_b 3; fw_setenv b_first 1")
    return seen


@pytest.fixture(scope="module")
def trial(board, first_boot):
    """Release 7 runs for the first time, and proves good."""
    with board.boot() as linux:
        seen = SimpleNamespace(verdicts=linux.verdicts, release=running_release(linux),
                               tries=linux.run("fw_printenv tries_b"), attestation=attest(board, linux, 7))
        linux.run("fw_setenv good_b 7")
    seen.floor = floor(board)
    return seen


@pytest.fixture(scope="module")
def commit(board, trial):
    """U-Boot finds the mark. Root then points the state back at slot a, which still has release 6."""
    with board.boot() as linux:
        seen = SimpleNamespace(verdicts=linux.verdicts, release=running_release(linux),
                               counter=linux.rpmc("counter read"), attestation=attest(board, linux, 7))
        linux.run("fw_setenv b_first 0")
    seen.floor = floor(board)
    return seen


@pytest.fixture(scope="module")
def downgrade(board, commit):
    with board.start_u_boot() as u_boot:
        u_boot.await_console("Starting kernel")
        return SimpleNamespace(verdicts=u_boot.verdicts)


def test_u_boot_is_built_strictly(firmware):
    assert "CONFIG_RPMC_STRICT=y" in (firmware / ".config").read_text().splitlines()


def test_a_unit_without_keys_boots_nothing(blank):
    assert [verdict.partition(":")[0] for verdict in blank.verdicts] == ["not_provisioned"] * 2
    assert "Starting kernel" not in blank.console


def test_the_station_provisions_through_the_board(factory):
    assert factory.provision["serial"] == SERIAL
    assert factory.install["ok"], factory.install
    assert factory.floor == 0


def test_the_first_release_boots_through_the_gate(first_boot):
    assert first_boot.verdicts == ["accepted index 6; the floor is 0"] * 2  # the script's check, and bootm's
    assert first_boot.release == (6, ["rpmc.slot=a", "rpmc.index=6"])


def test_the_credential_has_lasted_and_the_service_starts_with_it(board, first_boot):
    mode, _, stored = first_boot.credential.partition("\n")
    assert (mode, json.loads(stored)) == ("600", json.loads((board.folder / "credential.json").read_text()))
    assert "Starting rpmc: OK" in first_boot.console
    assert first_boot.counter["value"] == 0


def test_an_update_is_tried_without_raising_the_floor(trial):
    assert trial.verdicts == ["accepted index 7; the floor is 0"] * 2
    assert trial.release == (7, ["rpmc.slot=b", "rpmc.index=7"])
    assert (trial.tries, trial.floor) == ("tries_b=2\n", 0)


def test_the_verifier_sees_that_the_floor_lags(trial):
    assert trial.attestation["error"] == "rollback"


def test_u_boot_commits_the_release_that_proved_good(commit):
    assert commit.verdicts == ["accepted index 7; the floor is 0"] + ["accepted index 7; the floor is 7"] * 2
    assert commit.release == (7, ["rpmc.slot=b", "rpmc.index=7"])
    assert (commit.counter["value"], commit.floor) == (7, 7)


def test_the_unit_attests_its_floor(commit):
    assert commit.attestation["ok"], commit.attestation
    assert (commit.attestation["serial"], commit.attestation["counters"]) == (SERIAL, [7, 0, 0, 0])


def test_u_boot_refuses_the_old_release_and_starts_the_new(board, downgrade):
    assert downgrade.verdicts == ["rollback: index 6 is below the floor, 7",
                                  *["accepted index 7; the floor is 7"] * 3]
    assert floor(board) == 7
