"""Credentials, attest, the configuration file, and the resident service."""

import contextlib
import json
import os
import socket
import time
import uuid
from pathlib import Path

import pytest

from support import Server, rpmc, save, sim
from support.keys import mac
from support.mcuboot import release, trust
from support.service_client import (AGENT, AS_SYSTEMD, NOBODY, call, client, connect, connect_as, needs_root,
                                    receive, reload, save_credential)

CONFIG = """\
# A comment
[device]
programmer = sim:file=chip.sim
credential = credential.json

[component bios]
counter = 0  ; another
trust = ed25519.pem
"""


@pytest.fixture
def configured(keyed, root_key):
    save_credential(root_key)
    trust()
    return rpmc.using("--config", save("rpmc.conf", CONFIG).resolve())


@pytest.fixture
def service(configured):
    with Server(configured, "serve", "--socket", "sock") as server:
        yield server


def test_credential_of_another_chip(configured):
    sim(file="other.sim").fails("wrong_key", "counter", "read", "--credential", "credential.json",
                                saying="another chip")
    sim().fails("bad_key_file", "counter", "read", "--credential", "root.key")


@pytest.mark.parametrize("version, saying", [(2, "use a newer one"), ("1", "no whole number")])
def test_credential_of_another_version(configured, version, saying):
    credential = json.loads(Path("credential.json").read_text())
    save("credential.json", json.dumps({**credential, "version": version}))
    configured.fails("bad_key_file", "counter", "read", saying=saying)


def test_configuration_saved_on_windows(configured):
    image = release(2).resolve()
    for encoding in ("utf-8", "utf-8-sig", "utf-16"):
        save("rpmc.conf", CONFIG.replace("counter", "  Counter").replace("\n", "\r\n").encode(encoding))
        assert configured.ok("check", "--component", "bios", image)["security_counter"] == 2


def test_configured_paths_start_at_the_file(configured):
    os.mkdir("elsewhere")
    configured.ok("check", "--component", "bios", release(2).resolve(), cwd="elsewhere")
    assert os.listdir("elsewhere") == []


@pytest.mark.parametrize("keys", [("vendor", "class"), ("vid", "cid")])
def test_configured_vendor_and_class(configured, keys):
    vendor = uuid.uuid5(uuid.NAMESPACE_DNS, "example.com")
    save("rpmc.conf", CONFIG + "%s = example.com\n%s = bios\n" % keys)
    ours, other = (release(counter, protected={0x74: vendor.bytes, 0x75: uuid.uuid5(vendor, name).bytes})
                   for counter, name in enumerate(("bios", "bmc")))
    configured.ok("check", "--component", "bios", ours)
    configured.fails("wrong_component", "check", "--component", "bios", other)


@pytest.mark.parametrize("addition, saying", [
    ("trusted = a.pem", "line 9: unknown key 'trusted'"), ("counter = 1", "line 9: 'counter' is set"),
    ("max_step = -1", "line 9"), ("nonsense", "line 9"), ("[other]\na = b", "unknown section"),
    ("[component bmc]\ncounter = 1", "no 'trust'"), ("= x", "line 9"),
    ("[component bmc]", "no 'counter'"), ("[compnent bmc]", "line 9: unknown section"),
    ("[component bios] vendor = x", "alone"), (f"[component{' ' * 40}bios]", "49 bytes"),
    ("[component bmc]\ncounter = 0\ntrust = a.pem", "share counter 0"),
])
def test_bad_configuration(scratch, addition, saying):
    rpmc.fails("usage", "probe", "--config", save("rpmc.conf", CONFIG + addition), saying=saying)


def test_attest_relays_the_chips_signature(configured, root_key):
    key_data, tag = b"\1\2\3\4", os.urandom(12)
    key = mac(root_key, key_data)
    challenge = save("challenge", json.dumps({
        "format": "rpmc-challenge", "version": 1, "serial": "A1", "ticket": "t",
        "key_data": key_data.hex(), "tag": tag.hex(),
        "counters": [{"update_signature": mac(key, b"\x9b\1\0\0" + key_data).hex(),
                      "request_signature": mac(key, b"\x9b\3\0\0" + tag).hex()}]}))
    configured.ok("counter", "increment")
    sim().ok("attest", challenge, "-o", "evidence")
    evidence = json.loads(Path("evidence").read_text())
    assert evidence["counters"] == [{"value": 1, "signature": mac(key, tag + b"\0\0\0\1").hex()}]
    with Server(configured, "serve", "--socket", "sock"):
        assert json.loads(client.run("attest", "-", input=challenge.read_bytes()).stdout) == evidence
        assert client.ok("counter", "read")["value"] == 1


def test_client_behaves_like_direct_use(configured):
    def outcomes(program):
        lines = [("counter", "read"), ("check", release(2)), ("check", release(1)),
                 ("check", release(999)), ("check", release(3, kind="p256")), ("check", "rpmc.conf"),
                 ("commit", release(2)), ("commit", release(4), "--dry-run"),
                 ("commit", release(4), "--fallback", release(2)), ("check", "--flash-offset", 0)]
        runs = [program.run(*line, "--component", "bios", *form)
                for line in lines for form in ((), ("--json",))]
        return [(done.returncode, done.stdout, done.stderr) for done in runs]

    configured.ok("counter", "advance", "--to", 2)
    direct = outcomes(configured)
    assert [code for code, *_ in direct[::2]] == [0, 0, 1, 1, 1, 1, 0, 0, 1, 1]
    with Server(configured, "serve", "--socket", "sock"):
        assert outcomes(client) == direct


def test_varlink_calls(service):
    with connect() as link, release(3).open() as image:
        assert AGENT[:-1] in call(link, "org.varlink.service.GetInfo")["parameters"]["interfaces"]
        assert call(link, AGENT + "Increment")["error"] == "org.varlink.service.MethodNotFound"
        commit = {"component": "bios", "image": {"file": 0}}
        for wrong in ({"dryrun": True}, {"image": {"file": 1}}, {"image": {"file": image.name}}):
            reply = call(link, AGENT + "Commit", [image.fileno()], **{**commit, **wrong})
            assert reply["error"] == "org.varlink.service.InvalidParameter"
        assert call(link, AGENT + "Read") == {"parameters": {"counter": 0, "value": 0}}
        assert call(link, AGENT + "Commit", [image.fileno()], **commit)["parameters"]["floor"] == 3
    service.stop()
    assert "raised counter 0 to 3" in service.log


def test_an_unknown_interface_is_not_found(service):
    not_found = {"error": "org.varlink.service.InterfaceNotFound", "parameters": {"interface": "com.example"}}
    describe = "org.varlink.service.GetInterfaceDescription"
    with connect() as link:
        assert call(link, "com.example.Ping") == call(link, describe, interface="com.example") == not_found
        assert call(link, describe)["error"] == "org.varlink.service.InvalidParameter"
        assert call(link, "Ping")["error"] == "org.varlink.service.MethodNotFound"


@needs_root
@pytest.mark.parametrize("option, value", [((), 0), (("--commit-user", NOBODY), 3),
                                           (("--commit-group", os.getegid()), 3)])
def test_who_may_commit(configured, option, value):
    with Server(configured, "serve", "--socket", "sock", *option), release(3).open() as image:
        with connect_as(NOBODY) as link:
            checked, committed = (
                call(link, AGENT + method, [image.fileno()], component="bios", image={"file": 0})
                for method in ("Check", "Commit"))
        assert "error" not in checked
        assert committed["parameters"].get("error") == (None if value else "denied")
        assert client.ok("counter", "read")["value"] == value


def test_slow_and_broken_clients_block_nobody(service):
    with connect() as idle, connect() as slow:
        slow.sendall(b'{"method": "' + AGENT.encode())
        for junk in (b"junk\0", b"[" * 16384):
            with connect() as broken:
                broken.sendall(junk)
                assert receive(broken)["parameters"]["error"] == "usage"
        with connect() as link:
            reply = call(link, AGENT + "Check", [idle.fileno()], component="bios", image={"file": 0})
            assert "neither a file" in reply["parameters"]["message"]
        assert client.ok("counter", "read")["value"] == 0
        slow.sendall(b'Read"}\0')
        assert receive(slow)["parameters"]["value"] == 0
        service.stop()
    assert not os.path.exists("sock")
    client.fails("bus", "counter", "read", saying="rpmc serve")


def test_socket_of_a_killed_service_is_reused(configured, service):
    configured.fails("usage", "serve", "--socket", "sock", saying="another service")
    service.kill()
    with Server(configured, "serve", "--socket", "sock"):
        assert client.ok("counter", "read")["value"] == 0


def test_socket_activation(configured):
    with socket.create_server("sock", family=socket.AF_UNIX) as listener, connect() as early:
        with Server(configured, "serve", launcher=AS_SYSTEMD, stdin=listener):
            assert call(early, AGENT + "Read")["parameters"]["value"] == 0
    assert os.path.exists("sock")


@pytest.mark.parametrize("right, wrong, error, saying", [
    ("counter", "countr", "usage", "line 7: unknown key 'countr'"),
    ("sim:file=chip.sim", "linux_spi:dev=/dev/null/spidev0.0", "bus", "spidev0.0"),
    ("chip.sim", "other.sim", "wrong_key", "another chip"),
])
def test_activated_service_tells_why_it_cannot_start_until_that_is_mended(configured, right, wrong,
                                                                         error, saying):
    save("rpmc.conf", CONFIG.replace(right, wrong))
    configured.fails(error, "serve", "--socket", "sock", saying=saying)
    with socket.create_server("sock", family=socket.AF_UNIX) as listener:
        with Server(configured, "serve", launcher=AS_SYSTEMD, stdin=listener) as server:
            for _ in range(2):
                client.fails(error, "counter", "read", saying=saying)
            save("rpmc.conf", CONFIG)
            assert client.ok("counter", "read")["value"] == 0
    assert saying in server.log


def test_sighup_takes_new_trust_and_keeps_the_old_if_that_is_bad(service):
    check = client.using("check", "--component", "bios", release(3, kind="p256"))
    trust("p256")
    with connect() as link:
        check.fails("bad_signature")
        save("rpmc.conf", CONFIG + "trust = p256.pem")
        assert "reloaded the configuration" in reload(service)
        check.ok()
        for right, wrong, saying in [("ed25519", "missing", "missing.pem"), ("[device]", "[dev]", "line 2"),
                                     ("chip.sim", "other.sim", "another chip"),
                                     ("credential.json", "root.key", "root.key")]:
            save("rpmc.conf", CONFIG.replace(right, wrong))
            said = reload(service)
            assert "not reloaded" in said and saying in said
            check.ok()
        assert call(link, AGENT + "Read")["parameters"]["value"] == 0


def test_sighup_moves_to_another_chip_and_lets_go_of_the_first(service, root_key):
    other = sim(file="other.sim").using("--root-key", "root.key")
    other.ok("key", "write", "--yes")
    other.ok("counter", "advance", "--to", 4)
    save_credential(root_key, file="other.sim")
    save("rpmc.conf", CONFIG.replace("chip.sim", "other.sim"))
    assert "reloaded the configuration" in reload(service)
    assert client.ok("counter", "read")["value"] == 4
    sim().ok("probe")


@needs_root
def test_sighup_withdraws_a_right_from_a_client_that_stays_connected(configured):
    save("rpmc.conf", CONFIG + f"[service]\ncommit_user = {NOBODY}")
    with Server(configured, "serve", "--socket", "sock") as server, connect_as(NOBODY) as link:
        with release(3).open() as image:
            commit = [link, AGENT + "Commit", [image.fileno()]]
            assert "error" not in call(*commit, component="bios", image={"file": 0})
            save("rpmc.conf", CONFIG)
            reload(server)
            assert call(*commit, component="bios", image={"file": 0})["parameters"]["error"] == "denied"


def is_served(link):
    with contextlib.suppress(ConnectionError, json.JSONDecodeError):
        return "error" not in call(link, AGENT + "Read")
    return False


def test_idle_client_stays_but_not_one_that_stalls_in_a_message(service):
    with connect() as idle, connect() as stalled:
        assert is_served(idle)
        stalled.sendall(b"{")
        assert stalled.recv(1) == b""  # after 10 s
        time.sleep(0.5)
        assert is_served(idle)


@pytest.mark.parametrize("uid, room", [(None, 192), pytest.param(NOBODY, 16, marks=needs_root)])
def test_the_longest_idle_client_makes_room(service, uid, room):
    with contextlib.ExitStack() as links:
        def served_client(uid):
            link = links.enter_context(connect_as(uid) if uid else connect())
            assert is_served(link)
            time.sleep(0.002)
            return link

        owner = served_client(None) if uid else None
        first, second, *_ = [served_client(uid) for _ in range(room)]
        assert is_served(first)
        time.sleep(1.5)
        served_client(uid)
        assert (is_served(first), is_served(second)) == (True, False)
        assert not owner or is_served(owner)  # a guest never takes its place
