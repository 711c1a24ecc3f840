"""The programs in docs/examples/c/ do what they teach, on a simulated chip."""

import pytest
from packaging_support import BIN, BUILD, attempt, provision, run

CHIP = "sim:file=chip.sim"
STATE_REGIONS = ["--offset", "0x80000"]


@pytest.fixture(autouse=True)
def unit(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    provision(tmp_path)
    for counter in "01":
        rpmc("credential", "export", "--credential", "credential.json", "--counter", counter,
             "-o", f"key{counter}.bin")


def rpmc(*words):
    return run(BIN / "rpmc", *words)


def example(name, *words, chip=CHIP):
    """Returns what it printed, or its exit code and the name of its error."""
    done = attempt(BUILD / f"tests/bin/example-{name}", chip, *words)
    if done.returncode == 0:
        return done.stdout.strip()
    assert done.stdout == ""
    return done.returncode, done.stderr.splitlines()[-1].split(":")[0]


def test_boot_raises_the_floor_only_for_a_confirmed_image(tmp_path):
    for signer in "ours", "theirs":
        run("openssl", "genpkey", "-algorithm", "ed25519", "-out", signer)
    run("openssl", "pkey", "-in", "ours", "-pubout", "-out", "trust.pem")
    (tmp_path / "firmware").write_text("firmware")

    def boot(counter, mode, signer="ours"):
        image = f"{counter}-{mode}-{signer}.img"
        rpmc("image", "sign", "firmware", "--key", signer, "--version", "1.0",
             "--security-counter", counter, "-o", image)
        rpmc("flash", "write", image, "-p", CHIP)
        return example("boot", "key0.bin", "trust.pem", mode)

    assert boot(2, "trial") == "the image may run; the floor is 0"
    assert boot(3, "confirmed", "theirs") == (1, "bad_signature")
    assert boot(2, "confirmed") == "the image may run; the floor is 2"
    assert boot(1, "trial") == boot(1, "confirmed") == (1, "rollback")


def test_attest_needs_the_master_key():
    example("sealed-state", "key1.bin", "reset")  # two increments of counter 1
    assert example("attest", "master.key").splitlines() == [
        "counter 0 is 0", "counter 1 is 2", "counter 2 is 0", "counter 3 is 0"]
    assert example("attest", "key0.bin") == (4, "wrong_key")
    assert example("attest", "credential.json")[0] == 2  # no key at all


def test_attempts_run_out():
    assert example("sealed-state", "key1.bin", "attempt") == (1, "bad_state")
    assert example("sealed-state", "key1.bin", "reset") == "attempts left: 3"
    assert [example("sealed-state", "key1.bin", "attempt") for _ in range(4)] == [
        "attempts left: 2", "attempts left: 1", "attempts left: 0", (1, "denied")]


def test_an_old_copy_of_the_state_gives_no_attempt_back():
    example("sealed-state", "key1.bin", "reset")
    rpmc("flash", "read", *STATE_REGIONS, "--length", "0x20000", "-o", "copy", "-p", CHIP)
    assert example("sealed-state", "key1.bin", "attempt") == "attempts left: 2"
    rpmc("flash", "write", "copy", "--raw", *STATE_REGIONS, "-p", CHIP)
    assert example("sealed-state", "key1.bin", "attempt") == (1, "rollback")
