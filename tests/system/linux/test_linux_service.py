"""The packaged units under systemd itself, with their sandbox in force."""

import pytest
from linux_board import FLEET, MTD, SLOT_A, SLOT_B, SPIDEV

# Clients that read the service's own file would find its mistakes by themselves.
CLIENT = "rpmc --config /dev/null --socket /run/rpmc.sock"
READ = f"{CLIENT} counter read"


@pytest.fixture
def unit(board):
    board.fit_chip()
    board.provision(MTD)
    return board


def state(board):
    return board.run("systemctl show --value -p ActiveState,NRestarts rpmc.socket rpmc.service")


def assert_never_restarted(board):
    assert sorted(state(board).split()) == ["0", "active", "active"]


@pytest.mark.parametrize("programmer, controller", [(SPIDEV, ""), (MTD, ""), (MTD, "mem_only=1")])
def test_ordinary_users_check_commit_and_attest(board, programmer, controller):
    board.fit_chip(controller=controller)
    board.provision(MTD)
    if programmer == SPIDEV:
        board.hand_to_spidev()
    board.configure(programmer)
    assert board.ok("rpmc check --component fw v3.img", "alice")["floor"] == 0
    board.fails("denied", "rpmc commit --component fw v3.img", "alice")
    assert board.ok("rpmc commit --component fw v3.img", "updater")["floor"] == 3
    board.fails("rollback", "rpmc check --component fw v2.img", "alice")
    assert board.attest("", "alice") == [3, 0, 0, 0]
    assert_never_restarted(board)


def test_slots_are_judged_from_inside_the_sandbox_while_flashcp_writes(unit):
    unit.configure(MTD)
    unit.run(f"modprobe mtdblock; flashcp v3.img /dev/mtd{SLOT_A}; udevadm settle")
    unit.fails("strands_fallback",
               f"rpmc commit --component fw /dev/mtd{SLOT_A} --fallback /dev/mtdblock{SLOT_A}")
    with unit.flashcp_writing():
        for image in ["--flash-offset 0", f"/dev/mtd{SLOT_A}", f"/dev/mtdblock{SLOT_A}"]:
            assert unit.ok(f"rpmc commit --component fw {image}")["floor"] == 3


def test_the_service_sees_past_a_stale_cache(unit):
    unit.configure(MTD)
    slot = f"/dev/mtdblock{SLOT_B}"
    unit.run(f"modprobe mtdblock; flashcp v3.img /dev/mtd{SLOT_B}; udevadm settle")
    with unit.erased_behind_the_cache(SLOT_B, "v3.img"):
        unit.fails("bad_image", f"rpmc commit --component fw {slot}")
    assert unit.ok(READ)["value"] == 0


def test_a_mistake_in_the_configuration_reaches_the_client_and_can_be_corrected(unit):
    unit.configure(MTD, "max_stepp = 3")
    for _ in range(7):  # more than systemd's limit on starts
        message = unit.fails("usage", READ, "alice")
        assert "rpmc.conf" in message and "max_stepp" in message
    unit.configure(MTD)
    assert unit.ok(READ, "alice")["value"] == 0
    assert_never_restarted(unit)


def test_a_missing_device_is_named_and_used_once_it_is_back(unit):
    unit.unbind()
    unit.configure(MTD, "[service]\nflash_user = alice")
    assert f"there is no /dev/mtd{SLOT_A}" in unit.fails("bus", READ, "alice")
    for _ in range(2):  # the second time, the service has the chip when it goes
        unit.run("echo spi0.0 >/sys/bus/spi/drivers/spi-nor/bind; udevadm settle")
        unit.run(f"flashcp v1.img /dev/mtd{SLOT_A}")
        assert unit.ok(f"{CLIENT} check --component fw --flash-offset 0", "alice")["floor"] == 0
        unit.unbind()
        unit.fails("bus", READ, "alice")
    assert_never_restarted(unit)


@pytest.mark.parametrize("programmer", [SPIDEV, MTD])
def test_root_is_told_of_the_sandbox_and_not_to_be_root(unit, programmer):
    if programmer == SPIDEV:
        unit.hand_to_spidev()
    drop_in = "/run/systemd/system/rpmc.service.d"
    unit.run(f"mkdir {drop_in}; printf '[Service]\\nDeviceAllow=\\n' >{drop_in}/closed.conf\n"
             "systemctl daemon-reload")
    try:
        unit.configure(programmer)
        message = unit.fails("bus", READ)
    finally:
        unit.run(f"rm -r {drop_in}; systemctl daemon-reload")
    assert "DeviceAllow" in message and "as root" not in message


def test_reload_takes_a_new_configuration(unit):
    unit.configure(MTD)
    unit.fails("usage", f"{READ} --component second")
    process = unit.run("systemctl show -p MainPID rpmc.service")
    unit.configure(MTD, "[component second]\ncounter = 1\ntrust = signing.pub.pem")
    unit.run("systemctl reload rpmc.service")
    unit.until(f"{READ} --component second")
    assert unit.run("systemctl show -p MainPID rpmc.service") == process


def test_sealed_state_lasts_in_the_units_folder_and_cannot_be_put_back(unit):
    unit.configure(MTD, "[component pin]\ncounter = 1\nstore = /var/lib/rpmc/pin")
    unit.run("echo 3 >three; echo 2 >two")
    unit.ok("rpmc state create three --component pin --yes")
    assert unit.run("stat -c '%U %a' /var/lib/rpmc") == "root 700"
    unit.run("cp -a /var/lib/rpmc/pin backup")
    unit.ok("rpmc state write two --component pin")
    unit.fails("denied", "rpmc state read -o found --component pin", "alice")
    unit.fails("busy", f"rpmc counter read -p linux_mtd:dev={SLOT_B}")
    unit.run("systemctl restart rpmc.service")
    unit.ok("rpmc state read -o found --component pin")
    unit.run("cmp two found; systemctl stop rpmc.service; cp backup/* /var/lib/rpmc/pin/")
    unit.fails("rollback", "rpmc state read -o found --component pin")


def test_the_verifiers_unit_serves_and_reloads(unit):
    unit.run("install -D -m 600 master.key /etc/rpmc/master.key\n"
             "mkdir -m 700 /var/lib/rpmc-fleet\n"
             "rpmc-fleet import units.db --ledger /var/lib/rpmc-fleet/units.db\n"
             "systemctl start rpmc-fleet.service")
    connect = "exec 4<>/dev/tcp/127.0.0.1/8260"
    unit.until(f"({connect})")
    unit.run("systemctl reload rpmc-fleet.service")
    answer = unit.run(f"{connect}; printf 'GET /v1/health HTTP/1.0\\r\\n\\r\\n' >&4; cat <&4")
    assert answer.split()[1] == "200"


def test_the_timer_attests_and_a_commit_through_the_service_makes_it_attest_again(unit):
    unit.configure(MTD, "[attest]\nverifier = http://127.0.0.1:8261\nspread = 0")
    unit.run("ln -sf $(command -v busybox) /usr/local/bin/wget\n"
             f"systemd-run --collect --unit verifier --same-dir rpmc-fleet serve --listen 127.0.0.1:8261 {FLEET}\n"
             "systemctl start rpmc-attest.timer")
    try:
        unit.until("systemctl start rpmc-attest.service; [ -e /run/rpmc-attest/verdict.json ]")
        assert unit.ok("rpmc commit --component fw v3.img", "updater")["floor"] == 3
        unit.until('grep -qF "[3, 0, 0, 0]" /run/rpmc-attest/verdict.json')
    finally:
        unit.run("systemctl stop verifier")
