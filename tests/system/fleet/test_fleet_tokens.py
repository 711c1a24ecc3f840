"""HSMs that go away, come back changed or need no PIN, and copying a master key between two."""

import re
import signal
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

import jwt
from fleet_line import Batch
from support import ROOT, eventually
from support.hsm import KEY_URI, MODULE, PIN, add_token, make_token, tool
from support.keys import OTHER_KEY
from support.verifier_client import CHALLENGES, scrape, serving

PIN_FILE = ["--pin-file", "pin"]
LIBRARIES = Path("/usr/lib")


@contextmanager
def unplugged(hsm):
    (hsm.folder / "tokens").rename(hsm.folder / "away")
    try:
        yield
    finally:
        (hsm.folder / "away").rename(hsm.folder / "tokens")


def spy_on(hsm):
    """Puts OpenSC's spy before the module. Gives a function that counts the logins that failed."""
    log = hsm.folder / "spy.log"
    hsm.environment |= {"PKCS11SPY": MODULE, "PKCS11SPY_OUTPUT": str(log)}
    hsm.master_key = f"{KEY_URI}?module-path={next(LIBRARIES.glob('*/pkcs11-spy.so'))}"
    return lambda: log.read_text().count("CKR_PIN_INCORRECT")


def test_a_batch_rides_out_an_hsm_that_is_away(hsm):
    batch = Batch(hsm, 800, *PIN_FILE)
    for _ in range(3):
        batch.let_pass(150)
        with unplugged(hsm):
            time.sleep(0.2)
    done = batch.end()
    assert done.returncode == 0 and "the HSM is back" in done.stderr, done.stderr
    batch.assert_all_keyed()


def test_a_token_that_comes_back_with_another_key_keys_no_board(hsm):
    other = make_token(hsm.beside("other"), key=OTHER_KEY)
    batch = Batch(hsm, 300, *PIN_FILE, "--wait", 3, "--jobs", 1)
    batch.let_pass(20)
    with unplugged(hsm):
        other.rename(hsm.folder / "tokens")
        done = batch.end()
        (hsm.folder / "tokens").rename(other)
    assert done.returncode == 3 and "crypto: the HSM has stopped working: it now holds another key" in done.stdout
    hsm.fleet.ok(*batch.command)
    batch.assert_all_keyed()


def test_a_verifier_resumes_with_all_its_keys(hsm):
    tool(hsm, "--keypairgen", "--key-type", "EC:prime256v1", "--label", "token")
    tool(hsm, "--keygen", "--key-type", "GENERIC:32", "--usage-sign", "--label", "second")
    hsm.environment["RPMC_PKCS11_PIN"] = PIN
    chip = hsm.unit("A1")
    second, signing = (hsm.master_key.replace("=master", f"={label}") for label in ("second", "token"))
    with serving(hsm, "--master-key", second, "--sign", signing, "--metrics-listen", "127.0.0.1:0") as client:
        evidence = chip.answer(client.challenge("A1"))
        with unplugged(hsm):
            assert (client.health(), client.verify(evidence)) == (503, (503, "crypto"))
            assert (scrape(hsm)["hsm_up"], scrape(hsm)["ledger_up"]) == (0, 1)
            hsm.process.send_signal(signal.SIGHUP)
            eventually(lambda: hsm.logged("reload"))
        assert (client.verify(evidence), client.health(), scrape(hsm)["hsm_up"]) == ((200, None), 200, 1)
        (jwk,) = client.ask("GET", "/.well-known/jwks.json")[1]["keys"]
        assert jwt.decode(client.attest(chip, "A1")[1]["token"], jwt.PyJWK(jwk).key, ["ES256"])["sub"] == "A1"


def test_a_pin_that_was_changed_is_tried_once(hsm):
    hsm.provision(hsm.chip("A1").spec, "A1", *PIN_FILE).ok()
    wrong_pins = spy_on(hsm)
    with serving(hsm, *PIN_FILE) as client:
        tool(hsm, "--change-pin", "--new-pin", "changed")
        with unplugged(hsm):
            assert client.health() == 503
        for _ in range(10):
            hsm.process.send_signal(signal.SIGHUP)
            assert (client.health(), client.ask("POST", CHALLENGES, {"serial": "A1"})[0]) == (503, 503)
        assert wrong_pins() == 1 and "refuses the PIN" in hsm.server_log
        hsm.write("pin", "changed")
        assert client.health() == 200


def test_systemd_restarts_for_a_missing_hsm_and_not_for_a_wrong_pin(hsm):
    unit = (ROOT / "host-agent/packaging/rpmc-fleet.service.in").read_text()
    final = [int(code) for code in re.search(r"^RestartPreventExitStatus=(.*)", unit, re.M)[1].split()]
    wrong_pins = spy_on(hsm)
    serve = ["serve", "--listen", "127.0.0.1:0", "--master-key", hsm.master_key, *PIN_FILE]
    with unplugged(hsm):
        assert hsm.fleet.fails("crypto", *serve, saying="HSM").code not in final
    hsm.write("pin", "wrong pin")
    assert hsm.fleet.fails("bad_key_file", *serve, saying="refuses the PIN").code in final
    assert wrong_pins() == 1


def test_a_service_does_not_repeat_a_wrong_pin_after_a_reboot(hsm):
    hsm.provision(hsm.chip("A1").spec, "A1", *PIN_FILE).ok()
    wrong_pins = spy_on(hsm)
    hsm.environment["STATE_DIRECTORY"] = str(hsm.folder)
    hsm.write("pin", "wrong pin")
    hsm.fleet.fails("bad_key_file", "serve", *PIN_FILE, saying="refuses the PIN")
    marker = Path(hsm.fleet.fails("bad_key_file", "serve", *PIN_FILE, saying="remove")["message"].split()[-1])
    assert wrong_pins() == 1 and marker.read_bytes() == b""
    hsm.write("pin", PIN)
    marker.unlink()
    with serving(hsm, *PIN_FILE) as client:
        assert client.health() == 200


def test_a_key_of_the_type_for_hmac(sqlite_factory):
    make_token(sqlite_factory, key_type=0x2B)  # CKK_SHA256_HMAC
    sqlite_factory.master_key = f"{KEY_URI}?module-path={MODULE}"
    sqlite_factory.environment["RPMC_PKCS11_PIN"] = PIN
    sqlite_factory.assert_keyed(sqlite_factory.unit("A1"), "A1.json")


def test_a_tpm_whose_token_has_no_pin(sqlite_factory):
    factory, tcti = sqlite_factory, "tabrmd:bus_type=session"
    factory.environment |= {"DBUS_SESSION_BUS_ADDRESS": "unix:path=bus", "TPM2TOOLS_TCTI": tcti,
                            "TPM2_PKCS11_TCTI": tcti, "TPM2_PKCS11_STORE": str(factory.folder)}
    with ExitStack() as running:
        for command, sign_of_life in (
            ("swtpm socket --tpm2 --tpmstate dir=. --server type=unixio,path=tpm"
             " --ctrl type=unixio,path=tpm.ctrl --flags not-need-init,startup-clear", "test -S tpm"),
            ("dbus-daemon --session --address=unix:path=bus", "test -S bus"),
            ("/usr/sbin/tpm2-abrmd --session --allow-root --tcti=swtpm:path=tpm", "tpm2_getrandom --hex 1"),
        ):
            running.callback(running.enter_context(factory.start(*command.split())).kill)
            eventually(lambda: factory.run(*sign_of_life.split()).returncode == 0)
        for step in ("init", "addtoken --pid 1 --label fleet --sopin officer --userpin=",
                     "addkey --label fleet --key-label master --userpin= --algorithm hmac:sha256"):
            factory.run("tpm2_ptool", *step.split()).check_returncode()
        factory.master_key = f"{KEY_URI}?module-path={next(LIBRARIES.glob('*/libtpm2_pkcs11.so.1'))}"
        factory.verify(factory.attest(factory.unit("A1"), factory.challenge("A1"))).ok()


def test_the_manuals_copy_of_a_master_key_outlives_the_first_token(sqlite_factory):
    factory = sqlite_factory
    (steps,) = re.findall(r"^```bash\n(.*?)^```", (ROOT / "docs/master-keys.md").read_text(), re.S | re.M)
    for label in ("line", "spare"):
        add_token(factory, label)
    factory.environment["RPMC_PKCS11_PIN"] = PIN
    typing_the_pin = 'pkcs11-tool() { command pkcs11-tool --pin env:RPMC_PKCS11_PIN "$@"; }\n'
    done = factory.run("bash", "-ec", typing_the_pin + steps)
    assert done.returncode == 0, done.stderr
    assert re.search(r"pinned the master key (\w+)", done.stdout)[1] == done.stdout.split()[-1]

    factory.master_key = f"pkcs11:token=line;object=master?module-path={MODULE}"
    chip = factory.unit("A1")
    factory.run("softhsm2-util", "--delete-token", "--token", "line").check_returncode()
    factory.master_key = factory.master_key.replace("=line", "=spare")
    factory.verify(factory.attest(chip, factory.challenge("A1"))).ok()
    assert factory.provision(chip.spec, "A1").ok()["already_finished"]
    assert "sensitive, extractable" in tool(factory, "--list-objects", label="spare")
