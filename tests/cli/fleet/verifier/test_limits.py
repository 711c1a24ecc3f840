"""What an operator is told when a limit takes effect, or the certificate is out of date."""

import datetime
import http.client
import json
import signal
import socket
import time
from contextlib import ExitStack

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from support import eventually
from support.verifier_client import CHALLENGES, JWKS, certify, scrape, serving

METRICS = ["--metrics-listen", "127.0.0.1:0"]
EXPIRY = "certificate_expiry_timestamp_seconds"
DAY = 86400


def hits(factory):
    return {name.split()[1]: count for name, count in scrape(factory).items()
            if name.startswith("limit_hits_total") and count}


def logged(factory):
    return [(entry["option"], entry["value"], entry["client"]) for entry in factory.logged("limit")]


def is_taken(connection):
    try:
        connection.request("GET", JWKS)
        return json.load(connection.getresponse()) == {"keys": []}
    except ConnectionError:
        return False


def test_of_300_devices_behind_one_address_44_are_refused_logged_and_counted(factory):
    factory.fleet.ok("key", "pin")
    with serving(factory, *METRICS, "--idle-timeout", 3600) as client:
        with ExitStack() as held:
            taken = [is_taken(held.enter_context(client.connect("127.0.0.2"))) for _ in range(300)]
            assert taken == [True] * 256 + [False] * 44
            assert hits(factory) == {"max-per-address": 44}
            assert logged(factory) == [("--max-per-address", 256, "127.0.0.2")] * 44
        with ExitStack() as held:
            eventually(lambda: is_taken(held.enter_context(client.connect("127.0.0.2"))))


def test_a_full_server_says_so(sqlite_factory):
    factory = sqlite_factory
    factory.fleet.ok("key", "pin")
    limits = ["--max-connections", 2, "--max-per-address", 9, "--idle-timeout", 3600]
    with serving(factory, *METRICS, *limits) as client, client.connect() as one, client.connect() as other:
        assert is_taken(one) and hits(factory) == {}
        assert is_taken(other) and hits(factory) == {"max-connections": 1}
    assert logged(factory) == [("--max-connections", 2, "127.0.0.1")]


@pytest.mark.parametrize("tls", [False, True])
def test_silent_connections_are_counted(sqlite_factory, tls):
    factory = sqlite_factory
    factory.fleet.ok("key", "pin")
    sent = [b""] if tls else [b"", b"POST /v1/ev", b"POST /v1/evidence HTTP/1.1\r\nHost: x\r\nContent-Length: 9\r\n\r\n{"]
    with serving(factory, *METRICS, "--idle-timeout", 1, *(certify(factory, "tls") if tls else [])) as client:
        with ExitStack() as held:
            for start in sent:
                held.enter_context(socket.create_connection(("127.0.0.1", client.port))).sendall(start)
            eventually(lambda: len(logged(factory)) == len(sent))
        assert hits(factory) == {"idle-timeout": len(sent)}
    assert logged(factory) == [("--idle-timeout", 1, "127.0.0.1")] * len(sent)


def test_each_body_that_is_too_large_is_counted_once(sqlite_factory):
    factory = sqlite_factory
    factory.fleet.ok("key", "pin")
    with serving(factory, *METRICS, "--idle-timeout", 3600) as client:
        assert client.ask("POST", CHALLENGES, [b" " * 9000] * 4)[0] == 413  # in chunks
        with client.connect() as connection:
            connection.request("POST", CHALLENGES, headers={"Content-Length": "16385"})
            assert connection.getresponse().status == 413
        assert hits(factory) == {"body": 2} and EXPIRY not in scrape(factory)
    assert logged(factory) == [(None, 16384, "127.0.0.1")] * 2


def date_certificate(factory, start, end):
    """Replaces tls.crt. The dates are seconds since 1970."""
    key = serialization.load_pem_private_key((factory.folder / "tls.key").read_bytes(), None)
    name = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, "verifier")])
    dates = [datetime.datetime(1970, 1, 1) + datetime.timedelta(seconds=date) for date in (start, end)]
    certificate = x509.CertificateBuilder(name, name, key.public_key(), 1, *dates).sign(key, hashes.SHA256())
    factory.write("tls.crt", certificate.public_bytes(serialization.Encoding.PEM))


@pytest.mark.parametrize("days, complaint", [((-9, -1), "has expired"), ((1, 9), "not yet valid"), ((-1, 9), None)])
def test_a_certificate_out_of_date_is_warned_of_and_the_expiry_follows_a_reload(sqlite_factory, days, complaint):
    factory, now = sqlite_factory, int(time.time())
    factory.fleet.ok("key", "pin")
    options = certify(factory, "tls")
    date_certificate(factory, *(now + DAY * day for day in days))
    with serving(factory, *METRICS, *options):
        warnings = factory.announced.get("warnings", [])
        assert [complaint in text and "tls.crt" in text for text in warnings] == [True] * bool(complaint)
        assert scrape(factory)[EXPIRY] == now + DAY * days[1]
        date_certificate(factory, now - DAY, 2**32 + 5)
        factory.process.send_signal(signal.SIGHUP)
        eventually(lambda: factory.logged("reload"))
        assert scrape(factory)[EXPIRY] == 2**32 + 5
    assert [line for line in factory.server_log.splitlines() if "warning" in line] == [
        f"rpmc-fleet: warning: {text}" for text in warnings]


def test_a_certificate_that_expires_in_use_is_warned_of_once(sqlite_factory):
    factory = sqlite_factory
    factory.fleet.ok("key", "pin")
    options, end = certify(factory, "tls"), int(time.time()) + 2
    date_certificate(factory, end - DAY, end)
    with serving(factory, *options) as client:
        eventually(lambda: time.time() > end + 0.1)
        for _ in range(2):
            with client.connect() as connection, pytest.raises((ConnectionError, http.client.HTTPException)):  # it speaks no TLS
                connection.request("GET", JWKS)
                connection.getresponse()
    assert factory.server_log.count("has expired") == 1
