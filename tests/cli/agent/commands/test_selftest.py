"""rpmc selftest. The library's own tests have the details of each check."""

import re

import pytest
from support import ROOT, Server, fleet, rpmc, sim

pytestmark = pytest.mark.usefixtures("scratch")

UNIQUE_ID = "000102030405060708090a0b0c0d0e0f"
COUNTERFEITS = re.findall(r"^\| `(\w+)` \|.*\| `(\w+)` \|$",
                          (ROOT / "docs/simulator.md").read_text().split("## Counterfeits")[1], re.M)


def states(chip):
    return [chip.ok("key", "state", "--counter", counter)["state"] for counter in range(4)]


def test_a_good_chip_passes_and_can_be_provisioned():
    chip = sim("start=5")
    report = chip.ok("selftest", "--yes")
    assert report["checks"] == [{"name": check, "passed": True} for _, check in COUNTERFEITS]
    assert report["skipped"] == []
    observed = report["observed"]
    assert observed["counters"] == [{"counter": 3, "was_blank": True, "first_value": 5, "last_value": 7},
                                    {"counter": 2, "was_blank": True, "first_value": 5, "last_value": 6}]
    assert (observed["after_busy_status"], observed["reset_clears_hmac_key"], observed["wraps"]) == ("ones", True, None)
    assert 3000 <= observed["timings"]["write_root_key"]["fastest_us"] < 3500  # on the simulator's clock
    assert observed["stated"]["write_long_delay_us"] == 288_000
    assert states(chip) == ["blank", "blank", "temporary", "temporary"]

    rpmc.ok("key", "generate", "-o", "master.key")
    unit = fleet.ok("provision", *chip.arguments, "--serial", "A1", "--credential-out", "A1.json", "--yes",
                    "--ledger", "units.db", "--master-key", "master.key")
    assert unit["counters"] == [5, 5, 6, 7]
    chip.fails("wrong_key", "selftest", "--yes", saying="nothing was written")
    assert chip.ok("credential", "install", "A1.json", "-o", "installed")["counters"] == [5, 5, 6, 7]


@pytest.mark.parametrize("counterfeit, check", COUNTERFEITS)
def test_each_counterfeit_of_the_manual_fails_its_check(counterfeit, check):
    report = sim(f"counterfeit={counterfeit}").fails("selftest_failed", "selftest", "--yes", saying=check)
    assert [row["name"] for row in report["checks"] if not row["passed"]] == [check]


def test_it_needs_consent_and_counters():
    sim().fails("usage", "selftest", saying="--yes")
    assert states(sim()) == ["blank"] * 4
    sim("part=GD25Q128C", "plain.sim").fails("no_rpmc", "selftest", "--yes")
    sim("fault=busy").fails("timeout", "selftest", "--yes")
    sim("fault=replay").fails("selftest_failed", "selftest", "--yes")


@pytest.mark.parametrize("form", [(), ("--json",)])
def test_the_report_can_be_passed_on(form):
    done = sim(f"uid={UNIQUE_ID}", "private-name.sim").run("selftest", "--yes", *form)
    text = done.stdout.decode() + done.stderr
    assert done.returncode == 0 and "GD25LR128D" in text and "steady_reads" in text
    assert "private-name" not in text and not re.search("[0-9a-f]{16}", text)


def test_through_a_relay_malformed_frames_are_skipped():
    with Server(sim(), "relay", "--listen", "127.0.0.1:0") as relay:
        report = rpmc.ok("selftest", "--yes", "-p", f"serprog:ip={relay.ready['listen']}")
    assert [row["name"] for row in report["skipped"]] == ["wrong_size", "unknown_command"]
    assert report["observed"]["reset_clears_hmac_key"] is None
