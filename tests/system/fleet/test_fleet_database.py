"""Stations and verifiers on a database that restarts, freezes, fills up or is pooled."""

import os
import signal
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import pytest
from fleet_line import Batch
from support import Outcome, eventually, finish
from support.factory import Factory
from support.foreign_chips import composed
from support.verifier_client import Client, scrape, serving
from postgres import free_port

METRICS = ["--metrics-listen", "127.0.0.1:0"]


@contextmanager
def through_pgbouncer(factory):
    """In transaction mode, with one session for all: whatever a client leaves, the next one finds."""
    port, direct = free_port(), factory.ledger
    settings = factory.write("pgbouncer.ini", f"""
        [databases]
        * = host=127.0.0.1 port={factory.server.port} user=rpmc
        [pgbouncer]
        listen_addr = 127.0.0.1
        listen_port = {port}
        unix_socket_dir =
        auth_type = any
        pool_mode = transaction
        default_pool_size = 1
        server_login_retry = 1
        """.replace("        ", ""))
    user = ["--user", "nobody"] if os.geteuid() == 0 else []
    with factory.start("/usr/sbin/pgbouncer", "--quiet", *user, settings) as pooler:
        try:
            factory.ledger = direct.replace(f":{factory.server.port}/", f":{port}/")
            eventually(lambda: factory.run("pg_isready", "-d", factory.ledger).returncode == 0)
            yield
        finally:
            factory.ledger = direct
            pooler.kill()


@pytest.fixture(params=["direct", "pgbouncer"])
def site(request, postgres_factory):
    if request.param == "direct":
        yield postgres_factory
    else:
        with through_pgbouncer(postgres_factory):
            yield postgres_factory


def test_every_command_works_through_pgbouncer_and_leaves_nothing_behind(postgres_factory):
    factory = postgres_factory
    session = "SELECT name, setting FROM pg_settings WHERE source = 'session' AND name <> 'application_name'"
    factory.load(1)
    other = factory.beside("other")
    other.unit("X1")
    with through_pgbouncer(factory):
        factory.fleet.ok("key", "pin")
        chips = factory.lot([f"U{number}" for number in range(40)])
        with serving(factory) as client, ThreadPoolExecutor(8) as devices:
            assert set(devices.map(lambda serial: client.attest(chips[serial], serial)[0], chips)) == {200}
            assert client.health() == 200
        factory.retire("U1").ok()
        for _ in range(2):
            factory.fleet.ok("import", other.ledger)
        assert factory.fleet.ok("backup", "-o", "copy.db")["count"] == 43
        assert factory.sql(session) == []
        assert factory.sql("SELECT name FROM pg_prepared_statements") == []
        assert factory.sql("SELECT relname FROM pg_class WHERE relpersistence = 't'") == []
        assert factory.sql("SELECT 1 FROM pg_locks WHERE locktype = 'advisory'") == []


@pytest.mark.parametrize("kind", [lambda: "timing=instant", lambda: f"{composed()},timing=instant"],
                         ids=["unique ID", "assigned ID"])
def test_a_batch_rides_out_restarts(site, kind):
    batch = Batch(site, 600, kind=kind())
    for _ in range(3):
        batch.let_pass(120)
        site.server.restart()
    done = batch.end()
    assert done.returncode == 0 and done.stdout.count("PASS") == 600, done.stderr
    batch.assert_all_keyed()
    assert site.sql("SELECT kind, count(*) FROM rpmc_events GROUP BY kind ORDER BY kind") == [
        ("finished", 600), ("started", 600)]


@pytest.mark.parametrize("outage", ["frozen", "down"])
def test_a_batch_waits_only_so_long_and_a_rerun_finishes_it(postgres_factory, outage):
    server = postgres_factory.server
    batch = Batch(postgres_factory, 600, "--wait", 2)
    batch.let_pass(50)
    if outage == "frozen":
        with server.frozen():
            done = batch.end()
    else:
        server.stop()
        done = batch.end()
        server.start()
    assert done.returncode == 3 and "FAIL U599  ledger: not tried" in done.stdout
    assert not batch.chips["U599"].path.exists()
    postgres_factory.fleet.ok(*batch.command, "--jobs", 4)
    batch.assert_all_keyed()


def test_a_frozen_database_gives_503_to_all_and_service_resumes(site):
    chip = site.unit("A1")
    with serving(site, *METRICS) as client, ThreadPoolExecutor(100) as devices:
        evidence = [chip.answer(client.challenge("A1")) for _ in range(100)]
        with site.server.frozen():  # 5 s for each in turn would outlast the clients' patience
            assert set(devices.map(client.verify, evidence)) == {(503, "ledger")}
            assert scrape(site)["ledger_up"] == 0 and client.health() == 503
            assert client.ask("GET", "/.well-known/jwks.json")[0] == 200
        eventually(lambda: client.health() == 200)
        assert {client.verify(piece) for piece in evidence} == {(200, None)}


def test_sigterm_ends_those_that_wait_for_a_frozen_database(postgres_factory):
    factory = postgres_factory
    batch = Batch(factory, 600, "--wait", 3600)
    batch.let_pass(50)
    with serving(factory, "--wait", 3600) as client, client.connect() as device:
        assert client.health() == 200
        with factory.server.frozen():
            device.request("GET", "/v1/health")
            time.sleep(0.5)
            for process in (factory.process, batch.process):
                process.terminate()
            assert (factory.process.wait(60), batch.end().returncode) == (0, -signal.SIGTERM)
            factory.fleet.fails("ledger", "list", "--wait", 1)


def test_health_follows_a_disk_that_fills_up(sqlite_factory):
    """The server has a small disk that only it can see."""
    factory = sqlite_factory
    if factory.run("unshare", "-Urm", "true").returncode:
        pytest.skip("user namespaces are not allowed here")
    chip = factory.unit("A1")
    script = 'mkdir disk && mount -t tmpfs -o size=2m none disk && cp units.db disk && exec "$@"'
    factory.ledger = "disk/units.db"
    with factory.listening(factory.fleet, "serve", *METRICS, launcher=("unshare", "-Urm", "sh", "-c", script, "sh")) as port:
        client, ballast = Client(port), Path(f"/proc/{factory.process.pid}/cwd/disk/ballast")
        for _ in range(2):
            evidence = chip.answer(client.challenge("A1"))
            with pytest.raises(OSError, match="No space"):
                ballast.write_bytes(bytes(4 << 20))
            assert (client.health(), client.verify(evidence), client.health()) == (503, (503, "ledger"), 503)
            assert scrape(factory)["ledger_up"] == 0
            ballast.unlink()
            assert (client.health(), client.verify(evidence)) == (200, (200, None))
    assert "full" in factory.server_log


def test_backups_during_a_batch_and_after_its_death_are_whole(factory):
    factory.fleet.ok("key", "pin")
    batch, copy = Batch(factory, 1000), Factory(factory.folder)
    for number in range(4):
        batch.let_pass(100)
        if number == 3:
            batch.process.kill()
            batch.end()
        copy.ledger = f"copy{number}.db"
        factory.fleet.ok("backup", "-o", copy.ledger)
        finished = {serial for serial, unit in copy.units().items() if unit["state"] == "finished"}
        assert {line.split()[2] for line in batch.lines} <= finished
        assert {serial for (serial,) in copy.sql("SELECT serial FROM rpmc_events WHERE kind = 'finished'")} == finished
    assert copy.units() == factory.units()


def test_a_large_import_beside_a_verifier_is_all_or_nothing(factory):
    line = factory.beside("line")
    chip = line.unit("A1")
    factory.fleet.ok("import", line.ledger)
    line.report(chip, "A1", [0, 7, 0, 0]).ok()
    line.fill(100_000)
    command = factory.fleet.argv("import", line.ledger, "--json")
    with factory.start(*command) as killed:
        assert any("writing 100001 units" in note for note in killed.stderr)
        killed.kill()
    assert factory.sql("SELECT count(*) FROM rpmc_units") == [(1,)]

    with serving(factory, "--wait", 50) as client:
        importer, value = factory.start(*command), 0
        while importer.poll() is None:
            value += 1
            assert client.attest(chip, "A1", [value, 7, 0, 0])[0] == 200
        assert "read 100000 of 100001 units" in Outcome(finish(importer)).ok().log
        client.challenge("N100000")
    assert factory.show("A1")["counters"] == [value, 7, 0, 0] and value > 1
    assert factory.fleet.outcome("list")["count"] == 100_001
