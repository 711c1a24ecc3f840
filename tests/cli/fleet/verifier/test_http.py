"""serve. Every response is held against docs/openapi.yaml."""

import http.client
import json
import socket
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import jwt
import pytest
from support import PATIENCE_S, ROOT
from support.verifier_client import CHALLENGES, EVIDENCE, HEALTH, certify, serving

MAX_BODY = 16384


def test_an_attestation(factory):
    chip, public_key = factory.unit("A1", "start=4"), factory.signing_key()
    with serving(factory, "--sign", "jwt.pem", "--min", "0=4") as client:
        assert client.ask("GET", HEALTH) == (200, {"ok": True})
        challenge = client.challenge("A1", nonce="n-1")
        assert client.headers["Cache-Control"] == "no-store"
        evidence = factory.attest(chip, challenge)
        status, verdict = client.ask("POST", EVIDENCE, evidence)
        assert (status, verdict["serial"], verdict["counters"]) == (200, "A1", [4, 4, 4, 4])
        assert jwt.decode(verdict["token"], public_key, ["ES256"])["nonce"] == "n-1"
        assert client.verify(evidence) == (409, "stale_challenge")
        factory.verify(evidence).fails("stale_challenge")
        assert client.verify(chip.answer(client.challenge("A1"), [3, 4, 4, 4])) == (403, "rollback")
    assert factory.units()["A1"]["counters"] == [4, 4, 4, 4]


def test_bad_requests(sqlite_factory):
    sqlite_factory.unit("A1")
    bodies = [b"", b"[]", b"{", b"\xff", b"[" * 9000, b'{"serial": "A1", "serial": "B2"}', {}]
    bodies += [{"serial": serial} for serial in (7, "", "x" * 65, "A1\0", "A1\r\nX-Bad: 1")]
    bodies += [{"serial": "A1", "nonce": nonce} for nonce in (7, "", "n" * 129)]
    with serving(sqlite_factory) as client:
        assert [client.ask("POST", CHALLENGES, body)[0] for body in bodies] == [400] * len(bodies)
        assert client.verify(b"{") == (400, "usage")
        assert client.verify({}) == (403, "bad_evidence")
        for path in ("/", "/v1/units", "/v1/challenges/A1", "/units.db"):
            assert client.ask("GET", path)[0] == 404
        for method, path, right in (("GET", CHALLENGES, "POST"), ("DELETE", HEALTH, "GET")):
            assert (client.ask(method, path)[0], client.headers["Allow"]) == (405, right)


def test_a_stranger_cannot_tell_which_serials_exist(factory):
    chips = {serial: factory.unit(serial) for serial in ("A1", "A2", "A3")}
    factory.verify(chips["A1"].answer(factory.challenge("A1"), [70000, 0, 0, 0])).ok()
    factory.sql("UPDATE rpmc_units SET finished_at = NULL WHERE serial = 'A2'")
    factory.sql(f"UPDATE rpmc_units SET master_key_fingerprint = '{'0' * 32}' WHERE serial = 'A3'")
    views = []
    with serving(factory, "--min", "0=1") as client:
        for serial in ("A1", "A2", "A3", "A4"):
            challenge = client.challenge(serial)
            guess = chips["A1"].answer({**challenge, "key_data": "00000000"})
            changes = [{}, {"ticket": "AAAA"}, {"counters": guess["counters"][:2]}]
            answers = [client.ask("POST", EVIDENCE, guess | change) for change in changes]
            views.append(([(name, len(str(value))) for name, value in challenge.items()], answers))
        assert client.verify(chips["A2"].answer(client.challenge("A2")))[0] == 403
    assert views == views[:1] * 4
    assert "'A2' was not finished" in factory.server_log and "'A3' has" in factory.server_log
    assert "'A4'" not in factory.server_log


def test_a_stranger_cannot_lock_a_unit_out_or_grow_the_ledger(factory):
    chip = factory.unit("A1")
    before = factory.contents()
    with serving(factory) as client, client.connect() as stranger:
        first = client.challenge("A1")
        forgery = json.dumps(chip.answer({**first, "key_data": "00000000"}, [9, 9, 9, 9]))
        tags = set()
        for _ in range(1000):
            stranger.request("POST", CHALLENGES, b'{"serial": "A1"}')
            tags.add(json.load(stranger.getresponse())["tag"])
        for _ in range(100):
            stranger.request("POST", EVIDENCE, forgery.encode())
            assert json.load(stranger.getresponse())["error"] == "bad_evidence"
        assert len(tags) == 1000 and factory.contents() == before
        assert client.verify(factory.attest(chip, first)) == (200, None)


def test_two_instances_accept_each_piece_of_evidence_once(factory):
    chip = factory.unit("A1")
    with serving(factory) as one, serving(factory) as other, ThreadPoolExecutor(4) as threads:
        start = threading.Barrier(4, timeout=PATIENCE_S)

        def post(client, evidence):
            start.wait()
            return client.verify(evidence)[0]

        for value in range(25):
            evidence = chip.answer(one.challenge("A1"), [value, 0, 0, 0])
            statuses = threads.map(post, [one, other] * 2, [evidence] * 4)
            assert sorted(statuses) == [200, 409, 409, 409]
    assert factory.units()["A1"]["counters"] == [24, 0, 0, 0]


def test_old_spent_challenges_are_forgotten_and_open_ones_are_not(factory):
    """The ledger tidies up when it spends a tag that starts with 00."""
    chip = factory.unit("A1")
    factory.sql("INSERT INTO rpmc_spent_challenges VALUES (1000, 'old')")
    with serving(factory) as client, client.connect() as connection:
        spent = chip.answer(client.challenge("A1"))
        assert client.verify(spent) == (200, None)
        challenge = client.challenge("A1")
        while not challenge["tag"].startswith("00"):
            connection.request("POST", CHALLENGES, b'{"serial": "A1"}')
            challenge = json.load(connection.getresponse())
        assert client.verify(chip.answer(challenge)) == (200, None)
        assert client.verify(spent) == (409, "stale_challenge")
    assert factory.sql("SELECT tag FROM rpmc_spent_challenges WHERE tag = 'old'") == []


def test_it_reconnects_after_the_database_restarts(postgres_factory):
    factory = postgres_factory
    chip = factory.unit("A1")
    with serving(factory) as client:
        spent, first, second = (chip.answer(client.challenge("A1")) for _ in range(3))
        assert client.verify(spent) == (200, None)
        factory.server.restart()
        assert client.verify(first) == (200, None)
        factory.server.stop()
        try:
            status, failure = client.ask("GET", HEALTH)
            assert (status, client.verify(second)) == (503, (503, "ledger"))
        finally:
            factory.server.start()
        assert client.verify(second) == (200, None)
        assert client.verify(spent) == (409, "stale_challenge")
    assert "127.0.0.1" in factory.server_log and "127.0.0.1" not in failure["message"]


def test_a_challenge_outlives_the_server_that_sigterm_stopped(sqlite_factory):
    chip = sqlite_factory.unit("A1")
    with ExitStack() as outlasting, serving(sqlite_factory) as client:
        half_sent = outlasting.enter_context(client.connect())
        half_sent.request("POST", EVIDENCE, b"{", {"Content-Length": "100"})
        challenge = client.challenge("A1")
    with serving(sqlite_factory) as client:
        assert client.verify(chip.answer(challenge)) == (200, None)


def test_the_body_is_limited(sqlite_factory):
    sqlite_factory.unit("A1")
    fits = b'{"serial": "A1"}'.ljust(MAX_BODY)
    with serving(sqlite_factory) as client:
        assert client.ask("POST", CHALLENGES, fits)[0] == 200
        assert client.ask("POST", CHALLENGES, [fits, b" "])[0] == 413  # in chunks
        for length in (MAX_BODY + 1, 2**40):
            with client.connect() as connection:
                connection.request("POST", CHALLENGES, headers={"Content-Length": str(length)})
                assert connection.getresponse().status == 413
        with pytest.raises(ConnectionError):
            client.ask("POST", CHALLENGES, iter(lambda: fits, None))  # without end
        assert client.ask("GET", HEALTH)[0] == 200


def hold(client, stack, source="127.0.0.1"):
    """Opens a connection that the server is known to have taken."""
    connection = stack.enter_context(client.connect(source))
    connection.request("GET", HEALTH)
    assert json.load(connection.getresponse())["ok"]
    return connection


def test_one_address_cannot_take_all_connections(factory):
    factory.unit("A1")
    limits = ["--max-connections", 8, "--idle-timeout", 3600]
    with serving(factory, *limits) as client, ExitStack() as held:
        hold(client, held), hold(client, held)
        with pytest.raises(ConnectionError):
            client.ask("GET", HEALTH)
        assert client.ask("GET", HEALTH, source="127.0.0.2")[0] == 200


def test_a_connection_over_the_limit_waits_until_an_idle_one_is_closed(factory):
    factory.unit("A1")
    limits = ["--max-connections", 1, "--max-per-address", 9, "--idle-timeout", 1]
    with serving(factory, *limits) as client, ExitStack() as held:
        idle = hold(client, held).sock
        assert client.ask("GET", HEALTH)[0] == 200
        idle.setblocking(False)
        assert idle.recv(1) == b""


def test_a_client_that_hangs_up_halfway_frees_its_place(sqlite_factory):
    sqlite_factory.unit("A1")
    with serving(sqlite_factory, "--max-connections", 1, "--idle-timeout", 3600) as client:
        with ExitStack() as held:
            hold(client, held)
            with client.connect() as dropped:
                dropped.request("POST", EVIDENCE, b"{", {"Content-Length": "100"})
        assert client.ask("GET", HEALTH)[0] == 200


def test_tls(sqlite_factory):
    factory = sqlite_factory
    chip = factory.unit("A1")
    with serving(factory, *certify(factory, "server")) as client:
        script = [ROOT / "docs/examples/attest.sh", f"https://127.0.0.1:{client.port}", "A1"]
        untrusted = factory.run(*script, "-p", chip.spec)
        assert untrusted.returncode == 1 and "certificate" in untrusted.stderr
        factory.environment["CURL_CA_BUNDLE"] = "server.crt"
        assert json.loads(factory.run(*script, "-p", chip.spec).stdout)["ok"]
        with pytest.raises((ConnectionError, http.client.HTTPException)):
            client.ask("GET", HEALTH)


def test_mistakes_in_starting_are_explained(sqlite_factory):
    factory = sqlite_factory
    serve = ["serve", "--listen", "127.0.0.1:0"]
    factory.fleet.fails("usage", *serve, saying="ledger")
    factory.unit("A1")
    certificate, other_key = certify(factory, "one")[:2], certify(factory, "two")[2:]
    factory.fleet.fails("usage", *serve, *certificate, saying="--tls-key")
    factory.fleet.fails("usage", *serve, *certificate, *other_key, saying="pair")
    with socket.create_server(("127.0.0.1", 0)) as taken:
        address = f"127.0.0.1:{taken.getsockname()[1]}"
        factory.fleet.fails("usage", "serve", "--listen", address, saying=address)


def test_a_master_key_that_no_unit_has_is_reported_at_the_start(factory):
    factory.unit("A1")
    for is_wrong in (False, True):
        with serving(factory):
            pass
        assert ("check --master-key" in factory.server_log) == is_wrong
        factory.sql(f"UPDATE rpmc_units SET master_key_fingerprint = '{'0' * 32}'")


def test_the_devices_script(sqlite_factory):
    factory = sqlite_factory
    serial = 'Å "1" \\ $(x) %s'
    chip, low = factory.unit(serial, "start=2"), factory.unit("low")
    with serving(factory, "--min", "0=2") as client:
        script = [ROOT / "docs/examples/attest.sh", f"http://127.0.0.1:{client.port}/"]
        accepted = factory.run(*script, serial, "-p", chip.spec)
        refused = factory.run(*script, "low", "-p", low.spec)
        unknown = factory.run(*script, "unknown", "-p", chip.spec)
    assert [run.returncode for run in (accepted, refused, unknown)] == [0, 1, 4]
    assert json.loads(accepted.stdout)["serial"] == serial
    assert json.loads(refused.stdout)["error"] == "rollback"
