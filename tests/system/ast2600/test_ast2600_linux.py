"""Linux on the board: our init script under BusyBox's own init, modprobe, start-stop-daemon and syslogd,
and the row of spi-aspeed-smc in the manual's table of controllers."""

import pytest

SCRIPT = "/etc/init.d/rpmc"


def syslog(linux, text):
    """Returns our lines, once `text` is among them. They reach the file a moment after they are sent."""
    return linux.run(f"for _ in $(seq 600); do grep -qF '{text}' /var/log/messages && break; sleep 0.1; done;"
                     "grep ' rpmc: ' /var/log/messages")


@pytest.fixture
def stopped(keyed):
    keyed.run(f"{SCRIPT} stop; : > /var/log/messages")
    return keyed


def test_a_start_that_fails_at_boot_is_shown_with_its_cause(keyed):
    """The unit had no credential yet when it booted."""
    shown = keyed.console.partition("Starting rpmc: ")[2].partition("The board is up.")[0]
    assert shown.startswith("FAIL") and "/data/credential.json" in shown


def test_start_loads_the_module_and_returns_once_the_service_answers(stopped):
    stopped.run("rmmod rpmc_mtd; test ! -e /dev/rpmc-mtd")
    assert stopped.run(f"{SCRIPT} start; rpmc counter read > /dev/null") == "Starting rpmc: OK\n"
    assert stopped.run(f"{SCRIPT} status") == "rpmc is running\n"
    assert "/run/rpmc.sock" in syslog(stopped, "/run/rpmc.sock")


def test_stop_frees_the_chip(stopped):
    stopped.run(f"{SCRIPT} start")
    assert stopped.rpmc("probe -p linux_mtd:dev=2")["error"] == "busy"
    stopped.run(f"{SCRIPT} stop")
    assert stopped.rpmc("probe -p linux_mtd:dev=2")["ok"]
    assert stopped.attempt(f"{SCRIPT} status").returncode == 3


def test_a_failed_start_is_reported_and_logged(stopped):
    stopped.run("cp /etc/rpmc/rpmc.conf good.conf; echo 'colour = blue' >> /etc/rpmc/rpmc.conf")
    done = stopped.attempt(f"{SCRIPT} start")
    stopped.run("cp good.conf /etc/rpmc/rpmc.conf")
    assert (done.returncode, done.stdout) == (1, "Starting rpmc: FAIL\n") and "colour" in done.stderr
    errors = [line for line in syslog(stopped, "did not start").splitlines() if "daemon.err" in line]
    assert any("did not start" in line for line in errors)


def test_the_running_service_logs_to_syslog(stopped):
    stopped.run(f"{SCRIPT} start; cp /etc/rpmc/rpmc.conf good.conf; echo 'colour = blue' >> /etc/rpmc/rpmc.conf;"
                f"{SCRIPT} reload")
    logged = syslog(stopped, "colour")
    stopped.run("cp good.conf /etc/rpmc/rpmc.conf")
    assert "colour" in logged and stopped.rpmc("counter read")["ok"]


def test_linux_mtd_finds_the_counters_and_the_unique_id(keyed):
    keyed.run("/etc/init.d/rpmc stop")
    report = keyed.rpmc("probe -p linux_mtd:dev=2")
    assert (report["part"], report["rpmc"]["counters"]) == ("GD25LR128D", 4)
    assert report["unique_id"] in (keyed.folder / "credential.json").read_text()


def test_spidev_cannot_use_the_controller(keyed):
    """It takes the other chip, which has nothing mounted."""
    keyed.run("cd /sys/bus/spi; echo spi0.0 > drivers/spi-nor/unbind; echo spidev > devices/spi0.0/driver_override;"
              "echo spi0.0 > drivers/spidev/bind")
    report = keyed.rpmc("probe -p linux_spi:dev=/dev/spidev0.0")
    assert not report["ok"] and "linux_mtd" in report["message"], report
