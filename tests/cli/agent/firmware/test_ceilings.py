"""Keys that are trusted only up to a security counter."""

from pathlib import Path

import pytest

from support import Server, rpmc, save
from support.manifests import WAYS, configure, reached
from support.mcuboot import key_of, release, trust
from support.service_client import client, reload

PLAN = "trust_up_to = 9:ed25519.pem\ntrust_up_to = 19:p256.pem\ntrust = p384.pem"


@pytest.fixture
def device(keyed, root_key):
    return lambda trusting: configure(root_key, trusting)


@pytest.mark.parametrize("way", WAYS)
def test_the_floor_retires_a_key(device, way):
    with reached(device(PLAN), way) as bios:
        assert "warnings" not in bios.ok("commit", release(9))
        bios.fails("above_ceiling", "commit", release(10), saying=["is 10", "up to 9"])
        assert bios.ok("commit", release(10, kind="p256"))["previous_floor"] == 9
        bios.fails("rollback", "check", release(9))
        bios.fails("above_ceiling", "check", release(20, kind="p256"))
        bios.ok("check", release(20, kind="p384"))


@pytest.mark.parametrize("way", WAYS)
def test_a_fallback_counts_only_if_its_own_key_may_sign_its_counter(device, way):
    with reached(device(PLAN), way) as bios:
        commit = bios.using("commit", release(10, kind="p256"), "--fallback")
        commit.fails("strands_fallback", release(11), saying="only up to 9")
        assert commit.ok(release(11, kind="p256"))["previous_floor"] == 0


def test_on_the_command_line(keyed):
    both = save("a:b.pem", key_of().pem + key_of("p256").pem)
    keyed.ok("check", release(0), "--trust-up-to", f"0:{both}")
    for kind in ("ed25519", "p256"):
        keyed.fails("above_ceiling", "check", release(1, kind=kind), "--trust-up-to", f"0:{both}")
    keyed.fails("above_ceiling", "commit", release(6), *trust(), "--trust-up-to", f"5:{both}",
                "--trust-up-to", "7:ed25519.pem")
    with Server(keyed, "serve", "--socket", "sock", "--trust-up-to", f"5:{both}"):
        client.ok("check", release(5))
        client.fails("above_ceiling", "check", release(6))
        client.fails("usage", "check", release(6), "--trust-up-to", f"6:{both}", saying="through the service")


@pytest.mark.parametrize("line", ["Trust-Up-To=0x9:ed25519.pem", 'trust_up_to = "9:ed25519.pem"  # the first',
                                  "trust_up_to = 09 : 'ed25519.pem'"])
def test_the_line_as_people_write_it(device, line):
    device(line)
    rpmc.fails("above_ceiling", "check", release(10).resolve(), "--component", "bios", "--config",
               Path("rpmc.conf").resolve(), cwd="/", saying="up to 9")


@pytest.mark.parametrize("value", ["ed25519.pem", "ed25519.pem:9", "9", "9:", ":ed25519.pem", "-1:ed25519.pem",
                                   "4294967296:ed25519.pem", "1,000:ed25519.pem"])
def test_a_malformed_ceiling(keyed, value):
    keyed.fails("usage", "check", release(1), f"--trust-up-to={value}", saying="as in 99:")
    config = save("rpmc.conf", f"[component bios]\ncounter = 0\ntrust_up_to = {value}")
    rpmc.fails("usage", "probe", "--config", config, saying=["line 3", "as in 99:"])


def test_a_component_takes_no_further_key(device):
    device(PLAN).fails("usage", "check", release(1), "--component", "bios", "--trust-up-to", "9:p256.pem")


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("max_step, warns", [(10, False), (9, True)])
def test_a_gap_beyond_the_step_limit_gives_a_warning(device, way, max_step, warns):
    with reached(device(f"{PLAN}\nmax_step = {max_step}"), way) as bios:
        assert ("can take 10 increments" in bios.ok("check", release(1)).log) == warns


def test_the_service_logs_the_gap_and_reloads_ceilings(device):
    with Server(device("trust_up_to = 999:ed25519.pem\ntrust = p256.pem"), "serve", "--socket", "sock") as server:
        assert "component bios: retiring the key with the ceiling 999" in server.process.stderr.readline()
        client.ok("check", "--component", "bios", release(10))
        save("rpmc.conf", Path("rpmc.conf").read_text().replace("999", "9"))
        reload(server)
        client.fails("above_ceiling", "check", "--component", "bios", release(10))
