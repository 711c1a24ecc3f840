"""The cores and the MCUboot adapter, run on an emulated Cortex-M4 without an operating system."""

import base64
import json

import pytest
from packaging_support import BIN, MCUBOOT_PORT, SOURCE, attempt, make_signing_key, run

OK = ("ok", 0)
DENIED = ("denied", 0)


def vectors(name):
    cases = json.loads((SOURCE / f"vectors/{name}.json").read_text())
    assert cases
    return cases


def test_frames_are_those_of_flashrom(board):
    for case in vectors("rpmc-frames"):
        inputs = [case[name] for name in ("op1", "counter", "root_key", "key_data", "tag", "value")]
        frames = [case[name] for name in
                  ("write_root_key", "update_hmac_key", "request_counter", "increment_counter")]
        reply = case["read_data"]
        altered = reply[:-2] + f"{int(reply[-2:], 16) ^ 1:02x}"
        assert board.run("frames", *inputs, reply) == ("ok", case["value"], *frames)
        assert board.run("frames", *inputs, altered)[:2] == ("forged_reply", 0)


def test_root_keys_are_those_of_kbkdf(board):
    for case in vectors("root-key-derivation"):
        inputs = [case[name] for name in ("master_key", "jedec_id", "unique_id", "counter")]
        assert board.run("derive", *inputs) == (*OK, case["root_key"])


def test_only_the_success_status_is_success(board):
    for case in vectors("error-status"):
        result, _ = board.run("status", case["status"], case["frame"][2:4])
        assert (result == "ok") == (case["status"] == "80"), case["name"]


@pytest.fixture
def boot(board, unit, tmp_path):
    """Puts an image with security counter N into sector N of the flash, and a damaged one into 3."""
    make_signing_key(tmp_path)
    (tmp_path / "fw").write_bytes(bytes(range(256)) * 5)
    flash = bytearray(b"\xff" * 4096)
    for counter in (1, 2, 3):
        run(BIN / "rpmc", "image", "sign", "fw", "--key", "signing.pem", "--security-counter",
            counter, "-o", "image", cwd=tmp_path)
        flash += (tmp_path / "image").read_bytes().ljust(4096, b"\xff")
    flash[3 * 4096 + 1000] ^= 1
    (tmp_path / "flash").write_bytes(flash)
    run(BIN / "rpmc", "flash", "write", "flash", "-p", "sim:file=chip.sim", cwd=tmp_path)
    key = base64.b64decode((tmp_path / "signing.pub.pem").read_text().split()[3]).hex()
    return lambda sector, commit=False: board.run("boot", sector * 4096, key, commit)


def floor(directory, counter):
    return json.loads(run(BIN / "rpmc", "counter", "read", "--counter", counter, "--json", "-p",
                          "sim:file=chip.sim", "--credential", "credential.json",
                          cwd=directory))["value"]


def test_a_downgrade_is_refused(boot, unit, tmp_path):
    with unit():
        assert boot(1) == ("ok", 0)
        assert boot(1, commit=True) == ("ok", 1)
        assert boot(2, commit=True) == ("ok", 2)
        assert boot(1) == ("rollback", 2)
        assert boot(3, commit=True) == ("bad_signature", 0)
        assert boot(0) == ("bad_image", 0)
    assert floor(tmp_path, 0) == 2
    with unit("chip.sim,fault=replay"):
        assert boot(2) == ("forged_reply", 0)


def test_mcuboot_has_a_floor_for_each_image(board, unit, tmp_path):
    with unit():
        assert board.run("nv_init") == OK
        assert board.run("nv_get", 1) == ("ok", 0)
        assert board.run("nv_update", 1, 5) == OK
        assert board.run("nv_update", 1, 5) == OK
        assert board.run("nv_update", 1, 3) == OK
        assert board.run("nv_get", 1) == ("ok", 5)
        assert board.run("nv_get", 0) == ("ok", 0)
        assert [board.run("nv_possible", 1, value) for value in (4, 5, 261, 262)] == [
            DENIED, OK, OK, DENIED]
        assert board.run("nv_update", 1, 262) == ("reset:step_too_large", 0)
        assert board.run("nv_get", 4) == board.run("nv_get", 256) == ("reset:usage", 0)
        assert board.run("nv_traces", 1, board.keys[1].hex()) == ("ok", 0)
    assert [floor(tmp_path, counter) for counter in range(4)] == [0, 5, 0, 0]


def assert_mcuboot_gets_nothing(board, error):
    """It would erase an image, or hang, if any but `init` came back with a failure."""
    assert board.run("nv_init") == DENIED
    assert board.run("nv_get", 0) == board.run("nv_possible", 0, 1) == (f"reset:{error}", 0)
    assert board.run("nv_update", 0, 1) == (f"reset:{error}", 0)


def test_mcuboot_fails_closed(board, unit, tmp_path):
    assert_mcuboot_gets_nothing(board, "bus")
    with unit("blank.sim"):
        assert_mcuboot_gets_nothing(board, "not_provisioned")
    with unit("twin.sim,part=GD25LE128E"):
        assert_mcuboot_gets_nothing(board, "no_rpmc")
    with unit("chip.sim,fault=replay"):
        assert_mcuboot_gets_nothing(board, "forged_reply")
    with unit():
        board.keys.reverse()
        assert_mcuboot_gets_nothing(board, "wrong_key")
    assert floor(tmp_path, 0) == 0


def test_mcuboot_outlasts_a_glitch_at_any_transfer(board, unit):
    with unit("chip.sim,timing=instant"):
        assert board.run("nv_update", 0, 1) == OK
        assert board.transfers > 10
        for glitch in range(1, board.transfers + 1):
            board.failing_transfer = board.transfers + glitch
            assert board.run("nv_update", 0, 1 + glitch) == OK
            board.failing_transfer = board.transfers + glitch
            assert board.run("nv_get", 0) == ("ok", 1 + glitch)


def test_mcuboot_on_a_chip_without_an_rpmc_table(board, unit, tmp_path):
    run(BIN / "rpmc", "key", "write", "--temporary", "-p", "sim:file=bare.sim,table=no", "--part",
        "GD25LR128D", cwd=tmp_path)
    board.keys = [board.on_hmac(b"\xff" * 32, bytes(4))]
    with unit("bare.sim"):
        assert board.run("nv_get", 0) == ("reset:no_rpmc", 0)
        board.part = b"GD25LR128D"
        assert board.run("nv_get", 0) == ("ok", 0)


def test_the_board_hears_of_a_bus_that_dies_during_an_update(board, unit, tmp_path):
    with unit("chip.sim,timing=instant,cut=30"):
        assert board.run("nv_update", 0, 50) == ("reset:no_chip", 0)
    assert 0 < floor(tmp_path, 0) < 50
    with unit("chip.sim,timing=instant"):
        assert board.run("nv_update", 0, 50) == OK
    assert floor(tmp_path, 0) == 50


@pytest.mark.parametrize("firmware", ["-DRPMC_BOOT_ASSUME_RPMC"], indirect=True)
def test_mcuboot_with_a_chip_that_the_board_describes(board, unit, tmp_path):
    assert_mcuboot_gets_nothing(board, "bus")
    with unit():
        assert board.run("nv_update", 3, 2) == OK
        assert board.run("nv_get", 3) == ("ok", 2)
        assert board.run("nv_get", 4) == ("reset:usage", 0)
    assert board.opcodes == {0x9B, 0x96}
    assert floor(tmp_path, 3) == 2


def test_an_unsafe_mcuboot_configuration_does_not_compile():
    folders = ["tests/baremetal", "librpmc/include", "flashio/include"]
    done = attempt("arm-none-eabi-gcc", "-fsyntax-only", "-DMISCONFIGURED",
                   *(f"-I{SOURCE / folder}" for folder in folders),
                   MCUBOOT_PORT / "security_cnt_rpmc.c")
    assert done.returncode != 0
    for name in ("ROLLBACK_PROT,", "VALIDATE_PRIMARY_SLOT,", "COUNTER_LIMITED,"):
        assert name in done.stderr
