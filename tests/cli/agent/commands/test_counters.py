"""The command line itself, probe, status, keys and counters."""

import os
import re
import shlex
from pathlib import Path

import pytest

from support import INTEROP, PARTS, ROOT, needs_interop, rpmc, save, sim

pytestmark = pytest.mark.usefixtures("scratch")

FIXTURES = ROOT / "tests/fixtures"
GD25LR_RPMC = {"counters": 4, "op1": "9b", "op2": "96", "busy_polling": "op2", "update_rate_s": 5,
               "read_delay_us": 1000, "write_short_delay_us": 96, "write_long_delay_us": 288000}


def test_demo():
    results = [step["result"] for step in rpmc.ok("demo")["steps"]]
    assert [name for name in results if name != "ok"] == ["rollback", "forged_reply", "bad_evidence"]


def test_examples_in_the_help_use_their_commands_options():
    examples = re.findall(r"^  rpmc (.*)", rpmc.run("--help").stdout.decode(), re.MULTILINE)
    assert len(examples) > 25
    for example in examples:
        words = shlex.split(example)
        done = rpmc.run(*words, "--help")  # parses the line, and touches no device
        text = done.stdout.decode()
        assert done.returncode == 0 and f"Example:\n  rpmc {example}\n" in text
        assert all(re.search(rf" {word}[ ,]", text.split("Example:")[0])
                   for word in words if word.startswith("-"))


@pytest.mark.parametrize("line, saying", [
    ("", "name a command"), ("counter reed", "no command"), ("probe", "-p"),
    ("probe --js", "no option"), ("probe --to 1", "does not take"), ("probe x", "too many"),
    ("probe -p", "needs a value"), ("counter advance", "--to"), ("image show", "IMAGE"),
    ("counter read --counter 0 --counter 1", "twice"), ("image show absent", "absent"),
])
def test_bad_usage(line, saying):
    rpmc.fails("usage", *line.split(), saying=saying)


def test_numbers_are_strict(keyed):
    for number in ("-1", "1x", "4294967296", "18446744073709551617", "", " 1", "+1", "1.0", "0x"):
        keyed.fails("usage", "counter", "advance", f"--to={number}", saying="whole number")
    assert keyed.ok("counter", "advance", "--to", "010")["value"] == 10
    assert keyed.ok("counter", "advance", "--to", "0x10")["value"] == 16


@pytest.mark.parametrize("part", PARTS)
def test_probe(part):
    report = sim(f"part={part},uid={'5a' * 16}").ok("probe")
    assert (report["part"], report["jedec_id"], report["size"]) == (part, *PARTS[part])
    assert report["unique_id"] == (None if part == "GD25Q128C" else "5a" * 16)
    assert report["rpmc"] == (GD25LR_RPMC if part == "GD25LR128D" else None)
    assert bool(report["shares_id_with"]) == (report["jedec_id"] == "c86018")


@needs_interop
def test_sfdp_of_real_chips():
    mebibytes = {"GD25LR256E": 32, "GD25LB512ME": 64, "GD25LQ255E": 32, "GD25Q32x": 4,
                 "BH25Q128AS": 16, "W25Q512JV-M": 64}
    reports = {dump.stem: rpmc.ok("probe", "--sfdp", dump) for dump in INTEROP.glob("sfdp/*.bin")}
    assert {name: (report["size"], report["rpmc"]) for name, report in reports.items()} == {
        name: (size << 20, GD25LR_RPMC if name == "GD25LR256E" else None)
        for name, size in mebibytes.items()}


@pytest.mark.parametrize("part", list(PARTS)[1:])
def test_no_op1_goes_to_a_part_without_rpmc(root_key, part):
    for line in ("key write --yes", "key state", "counter read", "counter increment"):
        done = sim(f"part={part}").run(*line.split(), "--root-key", "root.key", "--trace")
        assert done.returncode == 3 and "no_rpmc" in done.stderr
        assert "spi: 9f" in done.stderr and "spi: 9b" not in done.stderr


def test_status():
    assert sim().ok("status")["power_on"]
    sim().ok("key", "write", "--temporary")
    report = sim().ok("status")
    assert (report["status"], report["success"], report["busy"]) == ("80", True, False)


def test_generated_key_is_private_and_never_replaced():
    keys = [Path(rpmc.ok("key", "generate", "-o", name)["path"]).read_bytes() for name in "ab"]
    assert keys[0] != keys[1] and len(keys[0]) == 32 and os.stat("a").st_mode & 0o777 == 0o600
    rpmc.fails("usage", "key", "generate", "-o", "a", saying="exists")
    assert Path("a").read_bytes() == keys[0]


def test_life_of_a_key(root_key):
    ours = sim().using("--root-key", "root.key")
    other = sim().using("--root-key", save("other.key", os.urandom(32)))
    assert ours.ok("key", "state")["state"] == "blank"
    ours.fails("not_provisioned", "counter", "read")
    assert sim().ok("key", "write", "--temporary")["state"] == "temporary"
    ours.fails("usage", "key", "write", saying="--yes")
    ours.fails("usage", "key", "write", "--temporary")
    code, shown = ours.on_terminal("key", "write", typing=b"n\n")
    assert code == 2 and "cannot be undone" in shown
    assert ours.ok("key", "state")["state"] == "temporary"
    assert ours.on_terminal("key", "write", typing=b"y\n")[0] == 0
    assert ours.ok("key", "write", "--yes")["state"] == "ours"
    other.fails("wrong_key", "key", "write", "--yes", saying="another root key")
    assert other.ok("key", "state")["state"] == "foreign"
    assert ours.ok("key", "state", "--counter", 1)["state"] == "blank"


def test_key_files_as_people_save_them(keyed, root_key):
    digits = root_key.hex()
    for content in (digits, f"0x{digits.upper()}\r\n", root_key.hex(":"), root_key.hex(" ") + "\n\n",
                    ", ".join(f"0x{byte:02x}" for byte in root_key), digits.encode("utf-8-sig"),
                    f"{digits}\r\n".encode("utf-16"), digits.encode("utf-16-be")):
        assert sim().ok("key", "state", "--root-key", save("saved", content))["state"] == "ours"
    sim().ok("counter", "read", "--root-key", "-", "--key-data", "0badcafe", input=root_key)


@pytest.mark.parametrize("content, saying", [
    (b"", "0 hex digits"), (bytes(range(31)), "31 bytes"), (bytes(range(33)), "33 bytes"),
    (b"a" * 63, "63 hex digits"), (bytes(32), "zeros"), (b"\xff" * 32, "--temporary"),
    (b"0123456789abcdef" * 2, "printable"), (b"1" * 70000, "larger"),
    ("Passwort-für-die-Fertigung-26\r\n".encode(), "printable"),
], ids=range(9))
def test_doubtful_key_is_not_written(content, saying):
    sim().fails("bad_key_file", "key", "write", "--yes", "--root-key", save("k", content), saying=saying)
    assert sim().ok("key", "state")["state"] == "blank"


def test_force_lets_only_text_through():
    forced = sim().using("key", "write", "--yes", "--force", "--root-key")
    forced.fails("bad_key_file", save("k", bytes(32)))
    assert forced.ok(save("k", "password" * 4))["state"] == "ours"


def test_key_is_never_printed(root_key):
    done = sim().run("key", "write", "--yes", "--root-key", "root.key", "--trace")
    assert done.returncode == 0 and "write root key" in done.stderr
    shown = done.stderr
    for misplaced in ([], ["--root-key"], ["--credential"], ["--root-key", "root.key", "--key-data"]):
        done = sim().run("counter", "read", *misplaced, root_key.hex())
        assert done.returncode == 2
        shown += done.stderr
    assert root_key.hex()[:12] not in shown


def test_random_key_data_is_new_for_each_session(keyed):
    runs = [keyed.run("counter", "increment", "--key-data", "random", "--trace") for _ in range(3)]
    assert [done.stdout for done in runs] == [b"counter 0: %d\n" % value for value in (1, 2, 3)]
    sent = {re.search(r"update HMAC key, counter 0 -> 010000(\w{8})", done.stderr)[1] for done in runs}
    assert len(sent - {"00000000"}) == 3


def test_counting(keyed):
    assert keyed.ok("counter", "read") == {"ok": True, "counter": 0, "value": 0}
    assert keyed.ok("counter", "increment")["value"] == 1
    assert [keyed.ok("counter", "advance", "--to", to)["value"] for to in (5, 5)] == [5, 5]
    keyed.fails("step_too_large", "counter", "advance", "--to", 262, saying="--max-step")
    assert keyed.ok("counter", "advance", "--to", 262, "--max-step", 257)["value"] == 262
    keyed.fails("usage", "counter", "read", "--counter", 4, saying="0 to 3")


def test_counter_never_wraps(root_key):
    chip = sim("start=4294967294").using("--root-key", "root.key")
    chip.ok("key", "write", "--yes")
    assert chip.ok("counter", "increment")["value"] == 0xFFFFFFFF
    chip.fails("exhausted", "counter", "increment")


def test_faulty_chip(keyed):
    sim("fault=busy").fails("timeout", "counter", "increment", "--root-key", "root.key")
    sim("cut=0").fails("no_chip", "probe")


def test_output_never_replaces_a_key_or_a_credential(root_key):
    for content in (root_key, f"{root_key.hex()}\r\n".encode("utf-16"), b"SQLite format 3".ljust(99999, b"\0"),
                    *((FIXTURES / name).read_bytes() for name in ("credential-v1.json", "signature-v1.pub.pem"))):
        sim().fails("usage", "flash", "read", "--length", 4, "-o", save("a", content), saying="replace")
        assert Path("a").read_bytes() == content
    sim().ok("flash", "read", "--length", 4, "-o", save("a", (FIXTURES / "evidence-v1.json").read_bytes()))


def test_vouching_for_the_wrong_twin(root_key):
    sim("part=GD25LE128E").fails("no_chip", "counter", "read", "--root-key", "root.key",
                                 "--part", "GD25LR128D", saying="may not be a GD25LR128D")
