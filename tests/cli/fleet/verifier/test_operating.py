"""What operators and relying parties see of a server: log, metrics, JWKS and reloading."""

import base64
import hashlib
import json
import signal
import ssl
from contextlib import closing

import jwt
import pytest
from cryptography.hazmat.primitives import serialization
from support import eventually, finish
from support.hsm import MODULE, tool
from support.verifier_client import EVIDENCE, JWKS, Client, certify, scrape, serving

METRICS = ["--metrics-listen", "127.0.0.1:0"]


@pytest.fixture(autouse=True)
def no_proxy(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")


def relying_party(client, signed, **expected):
    """Checks a token as PyJWT's documentation says to."""
    keys = jwt.PyJWKClient(f"http://127.0.0.1:{client.port}{JWKS}")
    return jwt.decode(signed, keys.get_signing_key_from_jwt(signed).key, ["ES256"], **expected)


def reload(factory):
    """Gives the outcome of a reload of one thing."""
    count = len(factory.logged("reload"))
    factory.process.send_signal(signal.SIGHUP)
    eventually(lambda: len(factory.logged("reload")) > count)
    return factory.logged("reload")[-1]


def pem_of(key):
    return key.public_bytes(serialization.Encoding.PEM, serialization.PublicFormat.SubjectPublicKeyInfo)


def test_each_verdict_is_one_line_and_is_counted(sqlite_factory):
    factory, serial = sqlite_factory, 'Å", "verdict": "accepted\\ %s\u2028\u202e.'
    chip = factory.chip("chip")
    factory.provision(chip.spec, "A1").ok()
    factory.sql(f"UPDATE rpmc_units SET serial = '{serial}'")  # as earlier releases would take it
    with serving(factory, *METRICS) as client:
        accepted = chip.answer(client.challenge(serial), [2, 0, 0, 0])
        for body in (accepted, accepted, {**accepted, "serial": 'x\n{"event": "verdict"}'}, b"{"):
            client.ask("POST", EVIDENCE, body)
        client.attest(chip, serial, [1, 0, 0, 0])
        samples = scrape(factory)
        assert client.ask("GET", "/metrics")[0] == 404
    entries = factory.logged("verdict")
    assert [(entry["verdict"], entry["serial"]) for entry in entries] == [
        ("accepted", serial), ("stale_challenge", serial), ("bad_evidence", 'x\n{"event": "verdict"}'),
        ("usage", None), ("rollback", serial)]
    assert (entries[0]["counters"], entries[0]["client"]) == ([2, 0, 0, 0], "127.0.0.1")
    assert factory.server_log.isascii() and accepted["ticket"] not in factory.server_log

    assert [samples[f"verdicts_total {entry['verdict']}"] for entry in entries] == [1] * 5
    assert [samples[name] for name in ("counter_falls_total", "ledger_up", "hsm_up", "verdicts_total ledger")] == [1, 1, 1, 0]
    latency = "request_duration_seconds"
    buckets = [value for name, value in samples.items() if name.startswith(f"{latency}_bucket evidence")]
    assert buckets == sorted(buckets) and buckets[-1] == samples[f"{latency}_count evidence"] == 5
    assert samples[f"{latency}_sum evidence"] == pytest.approx(sum(e["duration_us"] for e in entries) / 1e6)
    assert samples[f"{latency}_count challenges"] == 2


def test_a_log_that_nobody_reads_does_not_stop_the_verifier(sqlite_factory):
    sqlite_factory.unit("A1")
    server = sqlite_factory.fleet.start("serve", "--listen", "127.0.0.1:0", "--json")
    try:
        with Client(int(json.loads(server.stdout.readline())["listen"].rpartition(":")[2])).connect() as device:
            for _ in range(600):
                device.request("POST", EVIDENCE, b"{}")
                assert json.load(device.getresponse())["error"] == "bad_evidence"
    finally:
        server.terminate()
    assert 0 < len([json.loads(line) for line in finish(server).stderr.splitlines()]) < 600


@pytest.mark.parametrize("audiences", [["updates"], ["updates", 'v"p\\n']])
def test_a_relying_party_finds_the_key_and_checks_the_claims(sqlite_factory, audiences):
    factory, issuer = sqlite_factory, "https://verifier.example"
    chip, key = factory.unit("A1"), factory.signing_key()
    options = ["--sign", "jwt.pem", "--issuer", issuer, *[f"--audience={name}" for name in audiences]]
    with serving(factory, *options) as client:
        (jwk,) = client.ask("GET", JWKS)[1]["keys"]
        by_hand = factory.verify(chip.answer(factory.challenge("A1")), *options)["token"]
        for signed in (client.attest(chip, "A1")[1]["token"], by_hand):
            claims = relying_party(client, signed, issuer=issuer, audience=audiences[-1])
            assert (claims["sub"], claims["aud"]) == ("A1", audiences if audiences[1:] else audiences[0])
            with pytest.raises(jwt.InvalidAudienceError):
                relying_party(client, signed, audience="another")
    assert jwt.PyJWK(jwk).key.public_numbers() == key.public_numbers()
    hashed = json.dumps({name: jwk[name] for name in ("crv", "kty", "x", "y")}, separators=(",", ":"))
    assert base64.urlsafe_b64decode(jwk["kid"] + "=") == hashlib.sha256(hashed.encode()).digest()


def test_token_options_need_a_key_and_without_one_none_is_published(sqlite_factory):
    sqlite_factory.unit("A1")
    for option in ("--issuer", "--audience", "--publish"):
        sqlite_factory.fleet.fails("usage", "serve", option, "x", saying="--sign")
    with serving(sqlite_factory) as client:
        sqlite_factory.process.send_signal(signal.SIGHUP)
        assert client.ask("GET", JWKS) == (200, {"keys": []})


def test_a_signing_key_is_replaced_without_a_gap(sqlite_factory):
    factory = sqlite_factory
    chip, first = factory.unit("A1"), factory.signing_key()
    with serving(factory, "--sign", "jwt.pem", *METRICS) as client:
        tokens = [client.attest(chip, "A1")[1]["token"]]
        factory.write("jwt.pem", "-----BEGIN PRIVATE KEY-----\nhalf")
        assert reload(factory)["error"] == "bad_key_file" and scrape(factory)["reload_failures_total"] == 1
        jwt.decode(client.attest(chip, "A1")[1]["token"], first, ["ES256"])
        second = factory.signing_key()
        assert reload(factory)["ok"]
        tokens.append(client.attest(chip, "A1")[1]["token"])
        jwt.decode(tokens[1], second, ["ES256"])
        assert [relying_party(client, signed)["sub"] for signed in tokens] == ["A1", "A1"]

    saved_on_windows = (b"# retired in March\n" + pem_of(first)).replace(b"\n", b"\r\n").decode().encode("utf-16")
    factory.write("earlier.pem", saved_on_windows)
    with serving(factory, "--sign", "jwt.pem", "--publish", "earlier.pem", "--publish", "jwt.pem") as client:
        assert len(client.ask("GET", JWKS)[1]["keys"]) == 2
        for damaged in (b"", pem_of(second) + pem_of(first)[:90]):
            factory.write("earlier.pem", damaged)
            assert not reload(factory)["ok"]
        assert [relying_party(client, signed)["sub"] for signed in tokens] == ["A1", "A1"]
        factory.write("earlier.pem", pem_of(second))
        assert reload(factory)["ok"]
        with pytest.raises(jwt.PyJWKClientError):
            relying_party(client, tokens[0])


def test_the_signing_key_may_be_in_the_hsm(hsm):
    for label, curve in (("token", "prime256v1"), ("large", "secp384r1")):
        tool(hsm, "--keypairgen", "--key-type", f"EC:{curve}", "--label", label, "--id", label.encode().hex())
    tool(hsm, "--read-object", "--type", "pubkey", "--label", "token", "-o", "token.der")
    key = serialization.load_der_public_key((hsm.folder / "token.der").read_bytes())
    hsm.environment["RPMC_PKCS11_PIN"] = (hsm.folder / "pin").read_text().strip()
    chip, uri = hsm.unit("A1"), f"pkcs11:token=fleet;object=token?module-path={MODULE}"
    with serving(hsm, "--sign", uri) as client:
        assert reload(hsm)["ok"] and client.health() == 200
        signed = client.attest(chip, "A1")[1]["token"]
        assert relying_party(client, signed) == jwt.decode(signed, key, ["ES256"])
    hsm.fleet.fails("bad_key_file", "serve", "--sign", uri.replace("=token", "=large"), saying="P-256")


def test_a_certificate_is_replaced_and_a_bad_one_is_not(sqlite_factory):
    factory = sqlite_factory
    factory.unit("A1")

    def on_disk():
        return ssl.PEM_cert_to_DER_cert((factory.folder / "server.crt").read_text())

    def offered():
        return ssl.PEM_cert_to_DER_cert(ssl.get_server_certificate(("127.0.0.1", client.port)))

    with serving(factory, *certify(factory, "server")) as client, client.connect() as earlier:
        first = on_disk()
        earlier.connect()
        trusting = ssl.create_default_context(cafile=factory.folder / "server.crt")
        earlier.sock = trusting.wrap_socket(earlier.sock, server_hostname="127.0.0.1")
        certify(factory, "other")
        (factory.folder / "other.crt").replace(factory.folder / "server.crt")
        assert "pair" in reload(factory)["message"] and offered() == first
        (factory.folder / "other.key").replace(factory.folder / "server.key")
        good = (factory.folder / "server.crt").read_bytes()
        factory.run("openssl", "x509", "-in", "server.crt", "-signkey", "server.key", "-days", -1, "-out", "server.crt")
        assert "expired" in reload(factory)["message"] and offered() == first
        factory.write("server.crt", good)
        assert reload(factory)["ok"] and offered() == on_disk() != first
        earlier.request("GET", "/v1/health")
        assert json.load(earlier.getresponse()) == {"ok": True}


def test_health_follows_a_database_that_turns_read_only(postgres_factory):
    factory = postgres_factory
    chip, admin = factory.unit("A1"), factory.server.url("postgres")
    name = factory.ledger.rpartition("/")[2]
    with serving(factory, *METRICS) as client:
        evidence = chip.answer(client.challenge("A1"))
        factory.server.sql(admin, f"ALTER DATABASE {name} SET default_transaction_read_only = on;"
                           f"SELECT pg_terminate_backend(pid, 9000) FROM pg_stat_activity WHERE datname = '{name}'")
        assert (client.health(), client.verify(evidence), scrape(factory)["ledger_up"]) == (503, (503, "ledger"), 0)
        client.challenge("A1")  # leaves a read-only session open
        factory.server.sql(admin, f"ALTER DATABASE {name} RESET ALL")
        assert (client.verify(evidence), client.health(), scrape(factory)["ledger_up"]) == ((200, None), 200, 1)
    assert "read-only" in factory.server_log


def test_a_ledger_that_is_being_restored_is_left_alone(factory):
    chip = factory.unit("A1")
    factory.fleet.ok("backup", "-o", "copy.db")
    with serving(factory) as client:
        evidence = chip.answer(client.challenge("A1"), [5, 0, 0, 0])
        if factory.server:
            factory.sql("DROP SCHEMA public CASCADE; CREATE SCHEMA public")
        for path in factory.folder.glob("units.db*"):
            path.unlink()
        assert (client.verify(evidence), client.health(), client.health()) == ((503, "ledger"), 503, 503)
        assert "started a new ledger" in factory.fleet.ok("import", "copy.db").log
        assert client.verify(evidence) == (200, None)
    assert factory.units()["A1"]["counters"] == [5, 0, 0, 0]


def test_a_lock_that_is_never_released_gives_503(factory):
    chip = factory.unit("A1")
    before = factory.contents()
    with serving(factory, "--wait", 1) as client:
        evidence = chip.answer(client.challenge("A1"))
        with closing(factory.connect()) as other:
            other.cursor().execute("LOCK rpmc_units" if factory.server else "BEGIN IMMEDIATE")
            assert client.verify(evidence) == (503, "ledger")
            if factory.server:  # the server drops the query too
                eventually(lambda: not factory.sql("SELECT 1 FROM pg_locks WHERE NOT granted"))
        eventually(lambda: client.health() == 200)
        assert factory.contents() == before
        eventually(lambda: client.verify(evidence) == (200, None))
