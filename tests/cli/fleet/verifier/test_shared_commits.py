"""Concurrent requests share a commit, and each keeps the guarantees that it had alone."""

import json
import select
import subprocess
from contextlib import ExitStack, closing, contextmanager

import pytest
from support import ROOT, eventually
from support.keys import mac, root_key, sign_evidence
from support.verifier_client import CHALLENGES, EVIDENCE, JWKS, scrape, serving

ACCEPTED, STALE, UNAVAILABLE = (200, None), (409, "stale_challenge"), (503, "ledger")

# PostgreSQL runs this as part of COMMIT.
GATE = """
    CREATE FUNCTION gate() RETURNS trigger LANGUAGE plpgsql AS
        $$BEGIN PERFORM pg_advisory_xact_lock_shared(1);
        IF EXISTS (SELECT FROM commits_fail) THEN RAISE 'the disk broke'; END IF; RETURN NULL; END$$;
    CREATE TABLE commits_fail (x int);
    CREATE CONSTRAINT TRIGGER gate AFTER INSERT ON rpmc_spent_challenges INITIALLY DEFERRED
        FOR EACH ROW EXECUTE FUNCTION gate()"""

PAUSE_AFTER_FIRST_SPENDING = """
    CREATE FUNCTION pause() RETURNS trigger LANGUAGE plpgsql AS
        $$BEGIN PERFORM pg_advisory_xact_lock_shared(2); RETURN NULL; END$$;
    CREATE SEQUENCE spendings;
    CREATE TRIGGER pause AFTER INSERT ON rpmc_spent_challenges
        FOR EACH ROW WHEN (nextval('spendings') = 1) EXECUTE FUNCTION pause()"""


@pytest.fixture(scope="module")
def gated_sync(tmp_path_factory):
    library = tmp_path_factory.mktemp("sync") / "gated_sync.so"
    subprocess.run(["gcc", "-shared", "-fPIC", ROOT / "tests/cli/support/gated_sync.c", "-o", library], check=True)
    return library


class Crowd:
    """The devices of units N1 and so on, and a hand on the ledger's commits."""

    def __init__(self, factory, client, connections):
        self.factory, self.client, self.connections = factory, client, connections

    def evidence(self, number, values=(1, 0, 0, 0)):
        challenge = self.client.challenge(f"N{number}")
        unique_id, key_data = f"{10000000 + number:032}", bytes.fromhex(challenge["key_data"])
        return sign_evidence(challenge, [mac(root_key(unique_id, at), key_data) for at in range(4)], values)

    def connect(self):
        device = self.connections.enter_context(self.client.connect())
        device.request("GET", JWKS)
        device.getresponse().read()
        return device

    def send(self, evidence):
        device = self.connect()
        device.request("POST", EVIDENCE, json.dumps(evidence).encode())
        return device

    @contextmanager
    def commits_held(self):
        """Gives a function that tells whether a commit is waiting."""
        factory = self.factory
        if factory.server:
            with closing(factory.connect()) as holder:
                holder.cursor().execute("SELECT pg_advisory_xact_lock(1)")
                yield lambda: factory.sql("SELECT 1 FROM pg_locks WHERE NOT granted")
            return
        factory.write("hold-syncs", "")
        try:
            yield (factory.folder / "sync-is-held").exists
        finally:
            (factory.folder / "hold-syncs").unlink()

    @contextmanager
    def queued(self, pieces):
        """Holds the commit of unit N1's evidence, and queues the pieces behind it. Gives the devices, N1 first."""
        bystander, first = self.connect(), self.evidence(1)
        with self.commits_held() as is_waiting:
            devices = [self.send(first)]
            eventually(is_waiting)
            devices += [self.send(piece) for piece in pieces]
            for _ in range(4):  # the server still answers, and so has read what came before
                bystander.request("POST", CHALLENGES, b'{"serial": "N1"}')
                assert json.load(bystander.getresponse())["ticket"]
            yield devices

    def attested(self):
        return dict(self.factory.sql("SELECT serial, attested_values FROM rpmc_units WHERE attested_at > 0"))

    def spent(self):
        return {tag for (tag,) in self.factory.sql("SELECT tag FROM rpmc_spent_challenges")}


def verdict(device):
    response = device.getresponse()
    return response.status, json.load(response).get("error")


def has_answer(*devices):
    return bool(select.select([device.sock for device in devices], [], [], 0)[0])


@contextmanager
def crowd_of(factory, gated_sync):
    factory.fleet.ok("key", "pin")
    factory.fill(20)
    if factory.server:
        factory.sql(GATE)
    factory.environment["LD_PRELOAD"] = str(gated_sync)
    factory.environment["ASAN_OPTIONS"] += ":verify_asan_link_order=0"
    options = ["--metrics-listen", "127.0.0.1:0", "--wait", 3600, "--idle-timeout", 3600]
    with serving(factory, *options) as client, ExitStack() as connections:
        yield Crowd(factory, client, connections)


@pytest.fixture
def crowd(factory, gated_sync):
    with crowd_of(factory, gated_sync) as devices:
        yield devices


def test_requests_share_a_commit_and_none_is_answered_before_it(crowd):
    pieces = [crowd.evidence(number, [number, 0, 0, 7]) for number in range(2, 21)]
    with crowd.queued(pieces) as devices:
        assert not has_answer(*devices) and crowd.attested() == {} and crowd.factory.logged("verdict") == []
    assert [verdict(device) for device in devices] == [ACCEPTED] * 20
    assert crowd.attested() == {"N1": "1 0 0 0"} | {f"N{number}": f"{number} 0 0 7" for number in range(2, 21)}
    assert 2 <= scrape(crowd.factory)["commits_total"] <= 5


def test_a_commit_that_fails_accepts_nobody(crowd):
    factory, pieces = crowd.factory, [crowd.evidence(number) for number in range(2, 6)]
    with crowd.queued(pieces) as devices:
        factory.sql("INSERT INTO commits_fail VALUES (1)") if factory.server else factory.write("fail-syncs", "")
    assert [verdict(device) for device in devices] == [UNAVAILABLE] * 5
    factory.sql("DELETE FROM commits_fail") if factory.server else (factory.folder / "fail-syncs").unlink()
    assert [crowd.client.verify(piece) for piece in pieces] == [ACCEPTED] * 4


def test_copies_in_one_commit_are_accepted_once_and_each_counter_keeps_its_highest(crowd):
    spent = crowd.evidence(3, [3, 0, 0, 0])
    assert crowd.client.verify(spent) == ACCEPTED
    one, other = crowd.evidence(2, [5, 1, 0, 0]), crowd.evidence(2, [4, 2, 0, 0])
    with crowd.queued([one, one, spent, other, one]) as devices:
        pass
    _, *verdicts = map(verdict, devices)
    assert verdicts[2:4] == [STALE, ACCEPTED] and sorted(verdicts) == [ACCEPTED] * 2 + [STALE] * 3
    assert crowd.attested() == {"N1": "1 0 0 0", "N2": "5 2 0 0", "N3": "3 0 0 0"}


@pytest.mark.parametrize("trouble", ["refused by the database", "retired meanwhile"])
def test_one_bad_request_fails_alone(crowd, trouble):
    factory, is_refused = crowd.factory, trouble == "refused by the database"
    if is_refused and factory.server:
        factory.sql("ALTER TABLE rpmc_units ADD CHECK (serial <> 'N3' OR attested_at IS NULL)")
    elif is_refused:
        factory.sql("CREATE TRIGGER t BEFORE UPDATE ON rpmc_units WHEN new.serial = 'N3'"
                    " BEGIN SELECT raise(ABORT, 'no'); END")
    elif not factory.server:  # nothing else can write while a commit is held, so that commit must do it
        factory.sql("CREATE TRIGGER t AFTER UPDATE ON rpmc_units WHEN new.serial = 'N1'"
                    " BEGIN UPDATE rpmc_units SET retired_at = 1 WHERE serial = 'N3'; END")
    pieces = [crowd.evidence(number) for number in (2, 3, 4)]
    with crowd.queued(pieces) as devices:
        if factory.server and not is_refused:
            factory.retire("N3").ok()
    bad = UNAVAILABLE if is_refused else (403, "bad_evidence")
    assert [verdict(device) for device in devices] == [ACCEPTED, ACCEPTED, bad, ACCEPTED]
    assert set(crowd.attested()) == {"N1", "N2", "N4"} and len(crowd.spent()) == 3


def test_a_locked_row_holds_up_no_other_unit(postgres_factory, gated_sync):
    with crowd_of(postgres_factory, gated_sync) as crowd:
        with closing(postgres_factory.connect()) as operator:
            operator.cursor().execute("SELECT 1 FROM rpmc_units WHERE serial = 'N3' FOR UPDATE")
            with crowd.queued([crowd.evidence(number) for number in (2, 3, 4)]) as devices:
                pass
            eventually(lambda: set(crowd.attested()) == {"N1", "N2", "N4"})
            assert not has_answer(devices[2])
        assert [verdict(device) for device in devices] == [ACCEPTED] * 4


def test_a_copy_of_evidence_that_is_being_committed_alone_holds_up_no_other_unit(postgres_factory, gated_sync):
    """If the two took their locks in opposite orders, the shared commit would wait, and then deadlock."""
    factory = postgres_factory

    def waiting():
        return len(factory.sql("SELECT 1 FROM pg_locks WHERE NOT granted"))

    with crowd_of(factory, gated_sync) as crowd:
        factory.sql(PAUSE_AFTER_FIRST_SPENDING)
        evidence, others = crowd.evidence(2), crowd.evidence(3)
        eventually(lambda: not clients_of(crowd.client.port))
        with closing(factory.connect()) as holder:
            holder.cursor().execute("SELECT pg_advisory_xact_lock(2)")
            devices = [crowd.connections.enter_context(crowd.client.connect())]
            devices[0].request("POST", EVIDENCE, json.dumps(evidence).encode())
            eventually(lambda: waiting() == 1)
            devices.append(crowd.send(evidence))
            eventually(lambda: waiting() == 2)
            devices.append(crowd.send(others))
            eventually(lambda: set(crowd.attested()) == {"N3"})
        assert [verdict(device) for device in devices] == [ACCEPTED, STALE, ACCEPTED]


def test_a_lone_device_commits_in_the_thread_that_read_its_request(sqlite_factory, gated_sync):
    """No timer, and no other thread, stands between it and its answer."""
    with crowd_of(sqlite_factory, gated_sync) as crowd, crowd.client.connect() as device:
        evidence = crowd.evidence(1)
        eventually(lambda: len(sockets_of(sqlite_factory.process)) == 2)  # the listeners alone
        with crowd.commits_held() as is_waiting:
            device.request("POST", EVIDENCE, json.dumps(evidence).encode())
            eventually(is_waiting)
            assert not has_answer(device)
            assert thread_name(sqlite_factory).startswith("MHD")
        assert verdict(device) == ACCEPTED


def sockets_of(process):
    listing = subprocess.run(["ls", "-l", f"/proc/{process.pid}/fd"], capture_output=True, text=True, check=False)
    return [line for line in listing.stdout.splitlines() if "socket:" in line]


def clients_of(port):
    """The connections that a server has not closed yet: established, or closed by the client alone."""
    with open("/proc/net/tcp") as table:
        rows = [line.split() for line in table]
    return [row for row in rows if row[1].endswith(f":{port:04X}") and row[3] in ("01", "08")]


def thread_name(factory):
    held = factory.folder / "sync-is-held"
    eventually(lambda: held.read_text())
    return held.read_text()


def test_a_device_that_hangs_up_is_still_logged_and_sigterm_answers_the_queue(sqlite_factory, gated_sync):
    with crowd_of(sqlite_factory, gated_sync) as crowd:
        with crowd.queued([crowd.evidence(number) for number in (2, 3, 4)]) as devices:
            devices.pop().close()
            sqlite_factory.process.terminate()
        assert [verdict(device) for device in devices] == [ACCEPTED] * 3
        sqlite_factory.process.wait()
    assert [entry["verdict"] for entry in sqlite_factory.logged("verdict")] == ["accepted"] * 4
