"""What the tests do to the guest: fit a chip, run the programs, and watch the bus."""

import contextlib
import json

from support import EXIT_CODES

SPI_DEVICE = "/sys/bus/spi/devices/spi0.0"
SPIDEV = "linux_spi:dev=/dev/spidev0.0"
SLOT_A, SLOT_B = 1, 2  # the MTD numbers of two of the controller's partitions
MTD = f"linux_mtd:dev={SLOT_A}"
KEY = "--credential credential.json"
TRUST = "--trust signing.pub.pem"
FLEET = "--ledger units.db --master-key master.key"


class Board:
    """The guest as one test has it: commands run in /work, which starts with the signed images."""

    def __init__(self, guest):
        self.guest = guest

    def attempt(self, script):
        return self.guest.attempt(f"cd /work\n{script}")

    def run(self, script):
        return self.guest.run(f"cd /work\n{script}")

    def fit_chip(self, chip="timing=instant", controller=""):
        """Puts a new simulated chip behind a new controller. spi-nor binds to it."""
        self.run(f"fit-chip '{chip}' {controller}")

    def unbind(self):
        self.run("echo spi0.0 >/sys/bus/spi/drivers/spi-nor/unbind")

    def hand_to_spidev(self):
        self.unbind()
        self.run(f"echo spidev >{SPI_DEVICE}/driver_override\n"
                 "echo spi0.0 >/sys/bus/spi/drivers/spidev/bind\n"
                 "udevadm settle")

    def report(self, command, user):
        become = f"setpriv --reuid {user} --regid {user} --init-groups" if user != "root" else ""
        done = self.attempt(f"{become} {command} --json")
        assert done.stdout, done
        return done.code, json.loads(done.stdout)

    def ok(self, command, user="root"):
        code, report = self.report(command, user)
        assert (code, report["ok"]) == (0, True), report
        return report

    def fails(self, error, command, user="root"):
        """Returns the message of a command that has to end in that error, with its exit code."""
        code, report = self.report(command, user)
        assert (code, report.get("error")) == (EXIT_CODES[error], error), report
        return report["message"]

    def provision(self, programmer, user="root"):
        return self.ok(f"rpmc-fleet provision -p {programmer} --serial A1 --yes {FLEET} "
                       "--credential-out credential.json", user)

    def attest(self, options, user="root"):
        """Returns the counters that the verifier finds in the chip's evidence."""
        self.ok(f"rpmc-fleet challenge --serial A1 -o challenge.json {FLEET}")
        self.run("chmod a+r challenge.json")
        self.ok(f"rpmc attest challenge.json -o evidence.json {options}", user)
        return self.ok(f"rpmc-fleet verify evidence.json {FLEET}")["counters"]

    def configure(self, programmer, more=""):
        """Sets up the service for a provisioned chip, with the component fw on counter 0."""
        self.run(f"""
install -D -m 600 credential.json /etc/rpmc/credential.json
install -m 644 signing.pub.pem /etc/rpmc/
cat >/etc/rpmc/rpmc.conf <<END
[device]
programmer = {programmer}
credential = credential.json
[service]
socket = /run/rpmc.sock
commit_user = updater
[component fw]
counter = 0
trust = signing.pub.pem
{more}
END
systemctl start rpmc.socket""")

    def until(self, condition):
        self.run(f"timeout 120 bash -c 'until {condition}; do sleep 0.1; done'")

    @contextlib.contextmanager
    def flashcp_writing(self):
        """Has flashcp write and verify slot B again and again. Every round must succeed."""
        self.run("head -c 4096 v1.img >odd; head -c 4096 v2.img >even; : >rounds\n"
                 "(set +e; until [ -e stop ]; do for file in odd even; do\n"
                 f"    flashcp $file /dev/mtd{SLOT_B}; echo $?\n"
                 "done; done; touch stopped) >>rounds 2>&1 &")
        self.until("[ -s rounds ]")
        try:
            yield
        finally:
            self.run("touch stop")
            self.until("[ -e stopped ]")
        rounds = self.run("cat rounds").splitlines()
        assert set(rounds) == {"0"} and len(rounds) > 2

    @contextlib.contextmanager
    def erased_behind_the_cache(self, slot, image):
        """Erases a slot, while another process makes its block device go on showing `image`."""
        block = f"/dev/mtdblock{slot}"
        is_shown = f"cmp -n $(stat -c %s {image}) {image} {block}"
        self.run(f"exec 4<{block}; sleep infinity >/dev/null 2>&1 & echo $! >holder")
        try:
            self.run(f"{is_shown}; flash_erase -q /dev/mtd{slot} 0 4; {is_shown}")
            yield
        finally:
            self.run("kill $(<holder); tail -f -s 0.1 --pid $(<holder) /dev/null")

    def witnessed(self, name):
        return self.run(f"cat /sys/module/spi_sim/parameters/{name}")

    def sent(self):
        """Returns how often each opcode has reached the chip, by the controller's count."""
        return [int(count) for count in self.witnessed("sent").split(",")]
