"""rpmc-attest, the device's side, with each kind of shell and HTTP client."""

import http.server
import json
import shutil
import threading
from contextlib import contextmanager, suppress

import jwt
import pytest
from cryptography.hazmat.primitives import serialization
from support import BIN, ROOT, Server, finish
from support.verifier_client import certify, serving

SCRIPT = ROOT / "host-agent/packaging/rpmc-attest.sh"
TOOLS = ["cat", "chmod", "grep", "mkdir", "mktemp", "mv", "rm", "sed", "tail", "timeout"]
SERIAL = 'Å "token": "x" \\ $(x) %s'


class Device:
    """A unit whose PATH has only BusyBox's tools, one HTTP client, and a `sleep` that just takes notes."""

    def __init__(self, factory, client="curl", serial="A1"):
        self.factory, self.chip = factory, factory.chip("chip")
        factory.provision(self.chip.spec, serial).ok()
        (factory.folder / f"{serial}.json").rename(factory.folder / "credential.json")
        self.tools, self.directory = factory.folder / "tools", factory.folder / "run dir"
        self.tools.mkdir()
        for name in TOOLS:
            (self.tools / name).symlink_to(shutil.which("busybox"))
        (self.tools / ("curl" if client == "curl" else "wget")).symlink_to(shutil.which(client))
        self.on_sleep("")
        factory.write("rpmc-attest", SCRIPT.read_text().replace("/usr/bin/rpmc", str(BIN / "rpmc")))
        self.rpmc = factory.rpmc.using("--config", "rpmc.conf")

    def on_sleep(self, command):
        (self.tools / "sleep").write_text(f'#!/bin/sh\necho "$1" >>slept\n{command}\n')
        (self.tools / "sleep").chmod(0o755)

    def configure(self, port, more="", scheme="http"):
        self.factory.write("rpmc.conf", f"[device]\nprogrammer = {self.chip.spec}\ncredential = credential.json\n"
                           f"[attest]\nverifier = {scheme}://127.0.0.1:{port}/\ndirectory = run dir\n{more}\n")

    def attest(self, *options):
        self.factory.write("slept", "")
        return finish(self.factory.start("env", f"PATH={self.tools}", shutil.which("busybox"), "sh", "rpmc-attest",
                                         "--config", "rpmc.conf", *options))

    @property
    def slept(self):
        return [int(line) for line in (self.factory.folder / "slept").read_text().split()]

    @property
    def verdict(self):
        return json.loads((self.directory / "verdict.json").read_text())

    @property
    def schedule(self):
        return (self.directory / "schedule").read_text().split()

    def make_due(self, boot=None):
        version, its_boot, _, delay = self.schedule
        (self.directory / "schedule").write_text(f"{version} {boot or its_boot} {10**9 if boot else 0} {delay}\n")

    def sign(self, counter):
        public = self.factory.signing_key().public_bytes(serialization.Encoding.PEM,
                                                        serialization.PublicFormat.SubjectPublicKeyInfo)
        self.factory.write("trust.pem", public)
        self.rpmc.ok("image", "sign", self.factory.write("fw", "firmware"), "--key", "jwt.pem",
                     "--security-counter", counter, "-o", "fw.img")


@contextmanager
def proxy(client, statuses):
    """Answers with those statuses first, where None passes a request on to the verifier."""
    class Handler(http.server.BaseHTTPRequestHandler):
        def do_POST(self):
            body = self.rfile.read(int(self.headers["Content-Length"]))
            status = statuses.pop(0) if statuses else None
            status, answer = (status, "<html>") if status else client.ask("POST", self.path, body)
            self.send_response(status)
            self.end_headers()
            self.wfile.write(json.dumps(answer).encode())

    with http.server.HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield server.server_port
        server.shutdown()


@pytest.mark.parametrize("program", ["curl", "wget", "busybox"])
def test_it_attests_backs_off_and_keeps_the_newest_token(sqlite_factory, program):
    factory = sqlite_factory
    device, key, statuses = Device(factory, program, SERIAL), factory.signing_key(), [503, None, 503, None, 409]
    token = device.directory / "token"
    with serving(factory, "--sign", "jwt.pem") as client, proxy(client, statuses) as port:
        device.configure(port)
        done = device.attest()
        assert (done.returncode, json.loads(done.stdout)) == (0, device.verdict), done.stderr
        assert len(device.slept) == 3 and all(2 << at <= pause <= 4 << at for at, pause in enumerate(device.slept))
        assert jwt.decode(token.read_text().strip(), key, ["ES256"])["serial"] == SERIAL
        assert (token.stat().st_mode & 0o777, device.directory.stat().st_mode & 0o777) == (0o644, 0o755)

        newest = token.read_text()
        for answers, code, saying in (([None, 403], 1, "refuses"), ([404], 2, "404"), ([None, 200], 2, "not a verifier")):
            statuses[:] = answers
            done = device.attest()
            assert (done.returncode, done.stdout, device.slept) == (code, "", []) and saying in done.stderr
        assert token.read_text() == newest
        device.configure(client.port)
        assert device.attest().returncode == 0 and token.read_text() != newest
    done = device.attest()
    assert (done.returncode, len(device.slept)) == (3, 4) and "no answer" in done.stderr
    assert {path.name for path in device.directory.iterdir()} == {"token", "verdict.json", "schedule"}


@pytest.mark.parametrize("program", ["curl", "wget", "busybox"])
def test_the_verifier_is_held_against_the_configured_authority(sqlite_factory, program):
    device = Device(sqlite_factory, program)
    certify(sqlite_factory, "other")
    with serving(sqlite_factory, *certify(sqlite_factory, "server")) as client:
        codes = []
        for authority in ("other.crt", "server.crt"):
            device.configure(client.port, f"ca = {authority}", "HTTPS")
            codes.append(device.attest().returncode)
    assert codes == ([2, 2] if program == "busybox" else [3, 0])


@contextmanager
def hostile_verifier(status, body, location=None):
    """Gives its port, and the paths of the requests that took its whole answer."""
    paths = []

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_POST(self):
            self.rfile.read(int(self.headers.get("Content-Length", 0)))
            self.send_response(status)
            if location:
                self.send_header("Location", location)
            self.end_headers()
            with suppress(ConnectionError):
                self.wfile.write(body)
                paths.append(self.path)

        do_GET = do_POST

    with http.server.HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield server.server_port, paths
        server.shutdown()


@pytest.mark.parametrize("program", ["curl", "wget", "busybox"])
def test_an_answer_cannot_fill_the_devices_memory(sqlite_factory, program):
    device = Device(sqlite_factory, program)
    with hostile_verifier(200, b" " * 64_000_000) as (port, paths):  # more than sockets buffer
        device.configure(port)
        done = device.attest()
    assert (done.returncode, paths) == (2, []) and "too large" in done.stderr


def test_a_refusal_reaches_the_log_as_one_line_of_plain_text(sqlite_factory):
    """systemd would take a line that starts with <0> as an emergency, and show it on every terminal."""
    device = Device(sqlite_factory)
    with hostile_verifier(403, b"$(touch ran) `touch ran` \x1b[2J\n<0>reboot now\n") as (port, _):
        device.configure(port)
        done = device.attest()
    assert done.stderr == "rpmc-attest: the verifier refuses this device: $(touch ran) `touch ran` ?[2J\n"
    assert done.returncode == 1 and not (sqlite_factory.folder / "ran").exists()


@pytest.mark.parametrize("program", ["curl", "wget"])
def test_a_verifier_cannot_send_the_device_elsewhere(sqlite_factory, program):
    device = Device(sqlite_factory, program)
    with hostile_verifier(307, b"", "/elsewhere") as (port, paths):
        device.configure(port)
        assert device.attest().returncode == 2
    assert paths == ["/v1/challenges"]


def test_wget_is_ended_if_the_answer_only_trickles(sqlite_factory):
    """Its own time-out starts anew with each byte. This `timeout` acts as if the time had run out."""
    device = Device(sqlite_factory, "wget")
    (device.tools / "timeout").unlink()
    (device.tools / "timeout").write_text("#!/bin/sh\nexit 124\n")
    (device.tools / "timeout").chmod(0o755)
    with hostile_verifier(403, b"") as (port, _):
        device.configure(port)
        assert device.attest().returncode == 3


def test_it_is_due_after_a_boot_the_interval_and_any_commit(sqlite_factory):
    factory, delays = sqlite_factory, []
    device = Device(factory)

    def attests():
        before = len(factory.logged("verdict"))
        done = device.attest("--if-due")
        assert (done.returncode, done.stdout, done.stderr) == (0, "", "")
        delays.extend(device.slept)
        return len(factory.logged("verdict")) - before

    with serving(factory) as client:
        device.configure(client.port, "spread = 100000\ninterval = 50000")
        assert (attests(), attests()) == (1, 0) and not (device.directory / "token").exists()
        with open("/proc/uptime") as uptime:
            assert 49000 < int(device.schedule[2]) - float(uptime.read().split()[0]) <= 50000
        for boot in (None, "an-earlier-boot"):
            device.make_due(boot)
            assert (attests(), attests()) == (1, 0)

        device.sign(3)
        device.rpmc.ok("check", "fw.img", "--trust", "trust.pem")
        device.rpmc.ok("commit", "fw.img", "--trust", "trust.pem", "--dry-run")
        device.rpmc.fails("step_too_large", "commit", "fw.img", "--trust", "trust.pem", "--max-step", 1)
        assert attests() == 0
        device.rpmc.ok("commit", "fw.img", "--trust", "trust.pem")
        assert (attests(), attests(), device.verdict["counters"][0]) == (1, 0, 3)

        device.sign(4)
        with Server(device.rpmc, "serve", "--socket", "s", "--trust", "trust.pem"):
            factory.rpmc.ok("commit", "fw.img", "--socket", "s")  # a client that knows nothing of [attest]
        assert (attests(), attests(), device.verdict["counters"][0]) == (1, 0, 4)

        device.make_due()
        device.on_sleep(": >'run dir/committed'")  # a commit while it runs
        assert attests() == 2
    assert len(set(delays)) > 3 and 300 < max(delays) <= 100000


def test_failed_runs_come_ever_more_rarely_until_one_succeeds(sqlite_factory):
    device, statuses = Device(sqlite_factory), [503] * 5 + [404] * 2
    with serving(sqlite_factory) as client, proxy(client, statuses) as port:
        device.configure(port, "interval = 1000\nspread = 0")
        for code, delay in ((3, "300"), (2, "600"), (2, "1000"), (0, "0")):
            assert (device.attest("--if-due").returncode, device.schedule[3]) == (code, delay)
            left = len(statuses)
            assert (device.attest("--if-due").returncode, len(statuses)) == (0, left)
            device.make_due()


def test_the_serial_of_the_configuration_comes_before_the_credentials(sqlite_factory):
    device = Device(sqlite_factory)
    sqlite_factory.fleet.ok("relabel", "--serial", "A1", "--to", "B2", "--yes")
    with serving(sqlite_factory) as client:
        device.configure(client.port, "serial = unknown")
        assert device.attest().returncode == 4
        device.configure(client.port, "serial = B2")
        (sqlite_factory.folder / "credential.json").unlink()
        assert json.loads(device.attest().stdout)["serial"] == "B2"


@pytest.mark.parametrize("settings, saying", [
    ("verifier = verifier.example", "https://"), ("verifier = https://", "https://"),
    ("verifier = https://me:secret@v", "no login"), ("verifier = http://127.0.0.1:1", "serial"),
    ("interval = 1h", "interval"), ("interval = 0", "interval"), ("serial = a\nserial = b", "second time"),
    ("url = x", "takes verifier")])
def test_mistakes_in_the_configuration_are_named(sqlite_factory, settings, saying):
    sqlite_factory.write("rpmc.conf", f"[attest]\n{settings}\n")
    refusal = sqlite_factory.rpmc.fails("usage", "attest-settings", "--config", "rpmc.conf", saying=saying)
    assert "secret" not in refusal["message"]


def test_a_commit_stands_if_it_cannot_be_noted(sqlite_factory):
    device = Device(sqlite_factory)
    device.configure(1)
    device.directory.write_text("a file in the way")
    device.sign(2)
    report = device.rpmc.ok("commit", "fw.img", "--trust", "trust.pem")
    assert report["floor"] == 2 and "rpmc-attest" in report["warnings"][0]
    done = device.attest()
    assert done.returncode == 2 and "cannot write in" in done.stderr


def test_without_a_verifier_nothing_is_due_and_a_commit_leaves_no_mark(sqlite_factory):
    device = Device(sqlite_factory)
    sqlite_factory.write("rpmc.conf", "[attest]\ndirectory = run dir\n")
    device.sign(2)
    device.rpmc.ok("commit", "fw.img", "--trust", "trust.pem", "-p", device.chip.spec, "--credential", "credential.json")
    runs = [device.attest(), device.attest("--if-due")]
    assert [run.returncode for run in runs] == [2, 0] and all("'verifier'" in run.stderr for run in runs)
    assert not device.directory.exists()
