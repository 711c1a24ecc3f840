"""Sealed state on files, directly and through the service."""

import concurrent.futures
import contextlib
import json
import os
import re
import resource
import shutil
import signal
import socket
import struct
import subprocess
from pathlib import Path

import pytest
from cryptography.hazmat.primitives.ciphers.aead import ChaCha20Poly1305

from support import BIN, ENVIRONMENT, PATIENCE_S, ROOT, Server, rpmc, save, sim
from support.keys import mac
from support.mcuboot import release, trust
from support.service_client import (AGENT, NOBODY, call, client, connect, connect_as, needs_root, receive,
                                    reload, save_credential)

CONFIG = """\
[device]
programmer = sim:file=chip.sim
credential = credential.json

[component bios]
counter = 0
trust = ed25519.pem

[component pin]
counter = 1
store = var/pin
"""
NEWEST = Path("var/pin/counter-1.a")  # after a create, or an even number of increments since
MIB = 1 << 20

remote = client.using("--component", "pin")


@pytest.fixture
def device(keyed, root_key):
    keyed.ok("key", "write", "--counter", 1, "--yes")
    save_credential(root_key, counters=2)
    trust()
    return rpmc.using("--config", save("rpmc.conf", CONFIG))


@pytest.fixture
def pin(device):
    program = device.using("--component", "pin")
    program.ok("state", "create", "-", "--yes", input=b"3 tries")
    return program


@pytest.fixture
def service(device, pin):
    with Server(device, "serve", "--socket", "sock") as server:
        yield server


def read(program):
    done = program.run("state", "read", "-o", "-")
    assert done.returncode == 0, done.stderr
    return done.stdout


def write(program, value, *options):
    return program.ok("state", "write", "-", *options, input=value)


def fields(report):
    """Leaves out the warning that comes if the test's own directory is on tmpfs."""
    return {name: value for name, value in report.items() if name != "warnings"}


def counter(program):
    return program.ok("counter", "read")["value"]


def test_direct_use_and_its_increments(keyed):
    state = keyed.using("--store", "a/b", "--counter", 0)
    state.fails("bad_state", "state", "read", "-o", "out", saying="state create")
    state.fails("bad_state", "state", "write", "-", input=b"x")
    state.fails("usage", "state", "create", saying="--yes")
    assert not Path("a").exists() and not Path("out").exists()
    assert fields(state.ok("state", "create", "--yes")) == {"ok": True, "counter": 0, "counter_value": 2, "size": 0}
    assert read(state) == b"" and counter(keyed) == 4
    assert write(state, b"\0secret\r\n")["counter_value"] == counter(keyed) == 7
    state.ok("state", "read", "-o", "out", "--key-data", "random")
    assert Path("out").read_bytes() == b"\0secret\r\n"
    files = [Path("out"), *Path("a/b").iterdir()]
    assert [path.stat().st_mode & 0o777 for path in files] == [0o600] * 3


def test_python_opens_the_record_with_the_root_key(pin, root_key):
    record = NEWEST.read_bytes()
    unique_id = bytes.fromhex(sim().ok("probe")["unique_id"])
    assert struct.unpack(">4sBBBxII16s", record[:32]) == (b"RPMS", 1, 1, 16, 2, 7, unique_id)
    key = mac(mac(root_key, bytes(4)), b"rpmc state key v1\0" + record[:48])
    assert ChaCha20Poly1305(key).decrypt(bytes(12), record[48:], record[:48]) == b"3 tries"
    assert read(sim().using("--root-key", "root.key", "--store", "var/pin", "--counter", 1)) == b"3 tries"


def test_an_old_copy_is_rollback(pin):
    shutil.copytree("var/pin", "old")
    write(pin, b"2 tries")
    shutil.copytree("var/pin", "new")
    shutil.copytree("old", "var/pin", dirs_exist_ok=True)
    pin.fails("rollback", "state", "read", "-o", "out", saying="older")
    pin.fails("rollback", "state", "write", "-", input=b"9 tries")
    assert counter(pin) == 5
    shutil.copytree("new", "var/pin", dirs_exist_ok=True)
    assert read(pin) == b"2 tries"


def replace_newest(make):
    NEWEST.rename("moved")
    make(NEWEST)


@pytest.mark.parametrize("damage, saying", [
    (lambda: shutil.rmtree("var"), "lacks"), (NEWEST.unlink, "lacks"),
    (lambda: save(NEWEST, b""), "altered"), (lambda: save(NEWEST, NEWEST.read_bytes() + b"\0"), "altered"),
    (lambda: save(NEWEST, NEWEST.read_bytes()[:-1]), "altered"), (lambda: os.truncate(NEWEST, 1 << 40), "altered"),
    (lambda: replace_newest(os.mkfifo), "altered"),
    (lambda: replace_newest(lambda path: path.symlink_to("../../moved")), "altered"),
], ids=range(8))
def test_damage_is_bad_state_until_it_is_created_anew(pin, damage, saying):
    damage()
    pin.fails("bad_state", "state", "read", "-o", "out", saying=saying)
    assert counter(pin) == 2
    pin.ok("state", "create", "-", "--yes", input=b"anew")
    assert read(pin) == b"anew"


def test_a_link_in_the_store_leads_no_write_elsewhere(pin):
    victim = save("victim", "untouched").resolve()
    Path("var/pin/counter-1.b").unlink()
    Path("var/pin/counter-1.b").symlink_to(victim)
    assert read(pin) == b"3 tries" and victim.read_text() == "untouched"


def test_another_chip_with_the_same_root_key_cannot_open_it(pin):
    other = sim(file="other.sim").using("--root-key", "root.key", "--counter", 1)
    other.ok("key", "write", "--yes")
    other.ok("counter", "advance", "--to", 2)
    other.fails("bad_state", "state", "read", "--store", "var/pin", "-o", "out", saying="another chip")


def test_mistakes_move_nothing(device, pin):
    shutil.copytree("var/pin", "copy")
    by_hand = device.using("--store", "var/pin")
    for program, words, saying in [
        (pin, ("state", "write", save("large", bytes(MIB + 1))), "1048576"),
        (pin, ("state", "write", "absent"), "absent"),
        (pin, ("state", "write", "-", "--if-unchanged", "-"), "standard input"),
        (pin, ("state", "read", "-o", "absent/out"), "cannot write"),
        (pin, ("state", "read", "-o", NEWEST), "sealed state"),
        (pin, ("state", "read", "-o", "out", "--store", "other"), "--component"),
        (by_hand, ("state", "create", "--yes"), "--counter"),
        (by_hand, ("state", "create", "--yes", "--counter", 0), "firmware bios"),
        (device, ("state", "read", "-o", "out", "--store", "copy", "--counter", 1), "make stale"),
        (device, ("state", "create", "--yes", "--component", "bios"), "is firmware"),
        (pin, ("commit", release(9)), "sealed state"),
        (pin, ("counter", "increment"), "sealed state"),
        (device, ("commit", release(9), "--counter", 1, "--trust", "ed25519.pem"), "state pin"),
        (device, ("counter", "advance", "--to", 9, "--counter", 1), "state pin"),
        (device, ("serve", "--socket", "sock", "--counter", 1, "--trust", "ed25519.pem"), "state pin"),
    ]:
        program.fails("usage", *words, saying=saying)
    assert (counter(device), counter(pin)) == (0, 2)
    assert read(by_hand.using("--counter", 1)) == b"3 tries"


@pytest.mark.parametrize("addition, saying", [
    ("trust = a.pem", "both for firmware and for a state"), ("store = b", "set a second time"),
    ("[component x]\ncounter = 0\nstore = x", "share counter 0"),
    ("[component x]\ncounter = 2\nread_user = root", "no 'store'"),
])
def test_bad_configuration(scratch, addition, saying):
    rpmc.fails("usage", "probe", "--config", save("rpmc.conf", CONFIG + addition), saying=saying)


def limit_files_to(size):
    def limit():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))
    return limit


def test_a_write_that_the_disk_refuses_loses_nothing(device, pin):
    with Server(sim(), "sim", "serve", "--listen", "127.0.0.1:0") as chip:  # its file is not limited
        wired = pin.using("-p", f"serprog:ip={chip.ready['listen']}")
        for size in (0, 70, 1000):
            wired.fails("usage", "state", "write", "-", input=bytes(2000), saying="its disk",
                        preexec_fn=limit_files_to(size))
            assert read(wired) == b"3 tries"


@pytest.mark.skipif(not shutil.which("strace"), reason="strace is not installed")
def test_a_record_and_its_name_are_durable_before_the_increment(pin):
    subprocess.run(["strace", "-o", "log", "-y", "-s", "40", "-e", "trace=fsync,write",
                    *pin.argv("state", "read", "-o", "-", "--trace")], capture_output=True,
                   env={"ASAN_OPTIONS": "detect_leaks=0"}, check=True)
    marks = {"counter-1.a>)": "a", "counter-1.b>)": "b", "var/pin>)": "/", "increment": "+"}
    lines = Path("log").read_text().splitlines()
    assert "".join(mark for line in lines for text, mark in marks.items() if text in line) == "b/+a/+"


def test_the_service_opens_once(service):
    assert [read(remote) for _ in range(3)] == [b"3 tries"] * 3 and counter(remote) == 4
    value = os.urandom(MIB)
    assert fields(write(remote, value)) == {"ok": True, "counter": 1, "counter_value": 5, "size": MIB}
    assert "reloaded the configuration" in reload(service)
    assert read(remote) == value and counter(remote) == 5
    assert remote.ok("state", "create", "--yes")["counter_value"] == 7
    assert fields(remote.ok("state", "read", "-o", "out")) == {"ok": True, "counter": 1, "counter_value": 7, "size": 0}
    remote.fails("usage", "commit", release(9), saying="sealed state")
    client.fails("usage", "state", "create", "--yes", "--component", "bios", saying="is firmware")
    client.fails("usage", "state", "read", "-o", "out", "--store", "var/pin", saying="--component")


def test_a_reload_gives_no_floor_to_a_state(service):
    save("rpmc.conf", CONFIG.replace("= 0", "= 2").replace("= 1", "= 0"))
    assert "counter 0 belongs to the firmware bios" in reload(service)
    assert read(remote) == b"3 tries"


@pytest.mark.parametrize("addition, saying", [
    ("[component x]\ncounter = 0\nstore = x", "counter 0 belongs to the firmware bios"),
    ("[component x]\ncounter = 1\ntrust = ed25519.pem", "counter 1 belongs to the state pin")])
def test_two_reloads_change_no_counters_use(service, addition, saying):
    no_components = CONFIG[:CONFIG.index("[component")]
    save("rpmc.conf", no_components)
    assert "reloaded the configuration" in reload(service)
    save("rpmc.conf", no_components + addition)
    assert saying in reload(service)
    client.fails("usage", "state", "create", "--yes", "--component", "x", saying="no [component x]")
    save("rpmc.conf", CONFIG)
    assert "reloaded the configuration" in reload(service)


@pytest.mark.parametrize("foreign", [0, 1])
def test_a_reload_keeps_the_credential_if_the_chip_refuses_a_new_key(service, foreign):
    credential = json.loads(Path("credential.json").read_text())
    credential["counters"][foreign] = {"hmac_key": os.urandom(32).hex()}
    save("credential.json", json.dumps(credential))
    assert "not reloaded" in reload(service)
    assert counter(client) == 0 and read(remote) == b"3 tries"


@needs_root
def test_a_reader_cannot_take_every_place(device, pin):
    save("rpmc.conf", CONFIG + f"read_user = {NOBODY}")
    with Server(device, "serve", "--socket", "sock"), contextlib.ExitStack() as links:
        for _ in range(200):
            with contextlib.suppress(ConnectionError):
                links.enter_context(connect_as(NOBODY)).sendall(b"{")
        assert counter(remote) == 2


def test_what_a_killed_service_acknowledged_stays(pin, service):
    write(remote, b"2 tries")
    service.kill()
    assert read(pin) == b"2 tries"


@pytest.mark.parametrize("method, parameters", [
    ("WriteState", {"component": "pin", "file": 0}), ("CreateState", {"component": "pin", "file": 0}),
    ("Commit", {"component": "bios", "image": {"file": 0}})])
@pytest.mark.parametrize("ending, lands", [("hang up", False), ("stop sending", True), ("oneway", True)])
def test_a_change_is_dropped_if_its_client_has_given_up(device, pin, service, method, parameters, ending, lands):
    message = {"method": AGENT + method, "parameters": parameters, "oneway": ending == "oneway"}
    service.process.send_signal(signal.SIGSTOP)  # stands for a service that is slow
    os.waitpid(service.process.pid, os.WUNTRACED)
    with connect() as link, release(3).open() as file:
        socket.send_fds(link, [json.dumps(message).encode() + b"\0"], [file.fileno()])
        link.shutdown(socket.SHUT_WR if ending == "stop sending" else socket.SHUT_RDWR)
        service.process.send_signal(signal.SIGCONT)
        if ending == "stop sending":
            assert "error" not in receive(link)
        counter(client)  # clients are admitted in order, and stopping waits for their calls
        service.stop()
    assert ((counter(device), read(pin)) != (0, b"3 tries")) == lands


def test_the_service_goes_on_after_a_failed_write(service):
    write(remote, b"2 tries")
    os.rename("var", "away")
    remote.fails("usage", "state", "write", "-", input=b"1 try", saying="cannot write")
    remote.fails("bad_state", "state", "read", "-o", "out")
    os.rename("away", "var")
    assert read(remote) == b"2 tries" and counter(remote) == 7


def test_the_service_opens_again_after_losing_the_bus(device, pin):
    with Server(sim(), "sim", "serve", "--listen", "127.0.0.1:0") as chip:
        address = chip.ready["listen"]
        with Server(device, "serve", "--socket", "sock", "-p", f"serprog:ip={address}"):
            write(remote, b"2 tries")
            chip.stop()
            remote.fails("bus", "state", "write", "-", input=b"1 try")
            remote.fails("bus", "state", "read", "-o", "out")
            with Server(sim(), "sim", "serve", "--listen", address):
                assert read(remote) == b"2 tries" and counter(remote) == 7


def test_conditional_write(pin, device):
    def try_both(program):
        program.ok("state", "read", "-o", "seen")
        write(program, b"first" + Path("seen").read_bytes(), "--if-unchanged", "seen")
        program.fails("conflict", "state", "write", "-", "--if-unchanged", "seen", input=b"second")

    try_both(pin)
    with Server(device, "serve", "--socket", "sock"):
        try_both(remote)
        assert read(remote) == b"firstfirst3 tries"


def test_racing_clients_lose_no_update(service):
    def add_one(number):
        seen = f"seen-{number}"
        while True:
            remote.ok("state", "read", "-o", seen)
            done = remote.run("state", "write", "-", "--if-unchanged", seen, input=Path(seen).read_bytes() + b"+")
            if done.returncode == 0:
                return
            assert "conflict" in done.stderr

    with concurrent.futures.ThreadPoolExecutor(6) as pool:
        list(pool.map(add_one, range(12)))
    assert read(remote) == b"3 tries" + b"+" * 12 and counter(remote) == 4 + 12


@pytest.mark.parametrize("through_service", [False, True])
def test_the_manuals_recipe_gives_parallel_guessers_three_tries(device, pin, through_service):
    recipe = re.search(r"^try_pin\(\) .*?^}", (ROOT / "docs/state.md").read_text(), re.S | re.M)[0]
    recipe = recipe.replace('[ "$1" = 1234 ]', 'echo >>looks; [ "$1" = 1234 ]').replace("--store pin", "")
    script = recipe + "\nfor guesser in $(seq 16); do (try_pin 1; try_pin 2) & done; wait; try_pin 1234"
    program = remote if through_service else pin
    environment = {**ENVIRONMENT, "PATH": f"{BIN}:{os.environ['PATH']}", "chip": " ".join(program.argv()[1:])}
    write(pin, b"3\n")
    with Server(device, "serve", "--socket", "sock") if through_service else contextlib.nullcontext():
        done = subprocess.run(["sh", "-c", script], env=environment, capture_output=True, timeout=PATIENCE_S)
        assert (len(Path("looks").read_text()), done.returncode, read(program)) == (3, 1, b"0\n")


def test_decrement_takes_only_a_number_above_0(pin):
    for value in (b"10", b"10\r\n", "10\n".encode("utf-16")):
        write(pin, value)
        assert pin.ok("state", "decrement")["value"] == 9 and read(pin) == b"9\n"
    for value in (b"0\n", b"", b"-1", b"3 tries", b"3\0 tries", b"4294967296"):
        write(pin, value)
        assert "tries" not in pin.fails("exhausted" if value == b"0\n" else "usage", "state", "decrement")["message"]
        assert read(pin) == value


def test_values_are_files_on_the_socket(service):
    with connect() as link, save("large", bytes(MIB + 1)).open() as large, open("/proc/version") as proc:
        link.sendall(json.dumps({"method": AGENT + "ReadState", "parameters": {"component": "pin"}}).encode() + b"\0")
        reply, fds, _, _ = socket.recv_fds(link, 1000, 4)
        with open(fds[json.loads(reply[:-1])["parameters"]["file"]], "rb") as value:
            assert value.read() == b"3 tries"
        for fd, saying in [(link.fileno(), "regular file"), (large.fileno(), "too long"), (proc.fileno(), "size")]:
            assert saying in call(link, AGENT + "WriteState", [fd], component="pin", file=0)["parameters"]["message"]
        assert call(link, AGENT + "WriteState", component="pin")["parameters"] == {"parameter": "file"}
    assert counter(remote) == 4


@needs_root
@pytest.mark.parametrize("grant, allowed", [
    ("", ""), (f"[service]\ncommit_user = {NOBODY}", ""), (f"read_user = {NOBODY}", "read"),
    (f"write_user = {NOBODY}", "write"), (f"read_group = {os.getegid()}\nwrite_user = nobody", "read write swap"),
    (f"write_group = {os.getegid()}", "write"), (f"[component x]\ncounter = 2\nstore = x\nread_user = {NOBODY}", ""),
], ids=range(7))
def test_who_may_read_and_write(device, pin, grant, allowed):
    save("rpmc.conf", CONFIG + grant)
    calls = {"read": ("ReadState", {}), "write": ("WriteState", {"file": 0}),
             "swap": ("WriteState", {"file": 0, "if_unchanged": 0}), "create": ("CreateState", {"file": 0})}
    with Server(device, "serve", "--socket", "sock"), connect_as(NOBODY) as link, save("v", "v").open() as value:
        errors = {name: call(link, AGENT + method, [value.fileno()], component="pin", **more)["parameters"].get("error")
                  for name, (method, more) in calls.items()}
    assert errors == {name: None if name in allowed else "denied" for name in calls}


def test_the_demo_refuses_a_stale_state():
    assert [step["result"] for step in rpmc.ok("demo")["state_steps"]] == ["ok", "ok", "rollback"]
