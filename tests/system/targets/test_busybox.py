"""The installed scripts, in a root that holds only BusyBox and the rpmc of musl.

Each test is a shell script. It runs in namespaces of its own, so all that it starts ends with it.
"""

import json
import shutil
import subprocess

import pytest
from packaging_support import BIN, EXAMPLES, SOURCE, attempt, background, make_signing_key, provision, run
from system import cross, debian

INIT = "/etc/init.d/rpmc"
CONFIG = """[device]
programmer = sim:file=chip.sim
credential = credential.json
[service]
socket = /run/rpmc.sock
[component rootfs]
counter = 0
trust = signing.pub.pem
"""
PROLOGUE = """set -eu
export PATH=/bin:/usr/bin
syslogd -O /log
until [ -S /dev/log ]; do sleep 0.1; done
logged() { timeout 60 sh -c 'until grep -q "$0" /log; do sleep 0.1; done' "$1"; }
fails() { if "$@"; then exit 99; fi; }
"""


@pytest.fixture
def root(tmp_path):
    if attempt("unshare", "--map-root-user", "--mount", "--pid", "--fork", "--mount-proc", "true").returncode:
        pytest.skip("this user may not make namespaces")
    for folder in ("bin", "dev", "etc/default", "etc/init.d", "etc/rpmc", "lib", "proc", "run", "tmp", "usr/bin"):
        (tmp_path / folder).mkdir(parents=True)
    (tmp_path / "dev/null").touch()
    (tmp_path / "dev/urandom").touch()
    busybox = debian.binaries(["busybox-static"], cross.SUITE, "amd64")
    shutil.copy(next(busybox.glob("**/bin/busybox")), tmp_path / "bin")
    run(tmp_path / "bin/busybox", "--install", tmp_path / "bin")

    shutil.copy(cross.build(cross.MUSL, "rpmc") / "bin/rpmc", tmp_path / "usr/bin")
    shutil.copy("/lib/ld-musl-x86_64.so.1", tmp_path / "lib")
    for library in cross.sysroot(cross.MUSL).glob(f"**/lib/{cross.MUSL.triplet}/*.so.*"):
        shutil.copy(library, tmp_path / "lib")
    shutil.copy(SOURCE / "host-agent/packaging/rpmc.init", tmp_path / INIT[1:])
    for folder in ("common", "rauc"):
        shutil.copytree(SOURCE / "host-agent/updaters" / folder, tmp_path / "usr/lib/rpmc", dirs_exist_ok=True)

    provision(tmp_path / "etc/rpmc")
    make_signing_key(tmp_path / "etc/rpmc")
    (tmp_path / "etc/rpmc/rpmc.conf").write_text(CONFIG)
    return tmp_path


def shell(root, script):
    """Returns all that the script printed."""
    (root / "test.sh").write_text(PROLOGUE + script)
    enter = ('for node in null urandom; do mount --bind /dev/$node dev/$node; done && '
             'exec /usr/sbin/chroot . /bin/sh /test.sh 2>&1')
    return run("unshare", "--map-root-user", "--mount", "--pid", "--kill-child", f"--mount-proc={root}/proc",
               "sh", "-c", enter, cwd=root)


def test_service_starts_reloads_restarts_and_stops(root):
    (root / "etc/default/rpmc").write_text('modprobe() { echo "$@" >>/loaded; }\n')
    said = shell(root, f"""
        {INIT} start
        rpmc counter read
        first=$(pidof rpmc)
        {INIT} start
        {INIT} status
        {INIT} reload
        logged 'daemon.notice rpmc: .*reloaded the configuration'
        logged 'daemon.info rpmc: listening on /run/rpmc.sock'
        kill -0 $(cat /run/rpmc-init/service.pid)
        [ "$(pidof rpmc)" = "$first" ]
        {INIT} restart
        [ "$(pidof rpmc)" != "$first" ]
        rpmc counter read
        {INIT} stop
        [ ! -e /run/rpmc.sock ]
        {INIT} stop
        {INIT} status || echo "status $?"
        fails {INIT} reload""")
    assert said.count("Starting rpmc: OK") == said.count("Stopping rpmc: OK") == 3
    assert "status 3" in said and "the service is not running" in said
    assert (root / "loaded").read_text() == "rpmc_mtd\n" * 2


@pytest.mark.parametrize("damage, cause", [
    ("rm /etc/rpmc/credential.json", "credential.json"),
    ("sed -i /socket/d /etc/rpmc/rpmc.conf", "no socket"),
    ("rm /usr/bin/rpmc", "not found"),
])
def test_failed_start_is_shown_and_logged_with_its_cause(root, damage, cause):
    said = shell(root, f"""
        {damage}
        fails {INIT} start
        logged 'daemon.err rpmc: .*{cause}'
        fails {INIT} status""")
    assert "Starting rpmc: FAIL" in said and cause in said
    assert "the module rpmc_mtd was not loaded" in said  # BusyBox's own modprobe finds none here


def test_start_that_hangs_is_given_up(root):
    (root / "etc/default/rpmc").write_text("LIMIT=1\nPROGRAM=/hangs\n")
    (root / "hangs").write_text("#!/bin/sh\nwhile :; do sleep 0.1; done\n")
    (root / "hangs").chmod(0o755)
    assert "did not start within 1 s" in shell(root, f"fails {INIT} start")


def test_crash_is_logged_and_no_other_process_is_taken_for_the_service(root):
    shell(root, f"""
        {INIT} start
        kill -KILL $(cat /run/rpmc-init/service.pid)
        logged 'ended with exit code 137'
        while {INIT} status; do sleep 0.1; done
        sleep 600 &
        echo $! | tee /run/rpmc-init/service.pid >/run/rpmc-init/supervisor.pid
        {INIT} stop
        {INIT} start
        rpmc counter read
        grep -q sleep /proc/$!/cmdline""")


def test_rauc_hooks(root):
    """RAUC itself is left to tests/packaging. A script stands in for its `status`."""
    (root / "bundle").mkdir()
    (root / "bundle/manifest.raucm").write_text("[image.rootfs]\nfilename=rootfs.img\n")
    (root / "bundle/rootfs.img").write_text("firmware")
    run(BIN / "rpmc", "image", "sign", "bundle/rootfs.img", "--key", "etc/rpmc/signing.pem",
        "--security-counter", 5, "--detached", "-o", "bundle/rootfs.img.sig", cwd=root)
    (root / "bin/rauc").write_text(
        "#!/bin/sh\necho RAUC_SYSTEM_SLOTS=rootfs.1 RAUC_SLOT_STATE_1=booted RAUC_SLOT_BOOT_STATUS_1=good "
        "RAUC_SLOT_CLASS_1=rootfs RAUC_SLOT_DEVICE_1=/bundle/rootfs.img\n")
    (root / "bin/rauc").chmod(0o755)
    (root / "bin/printenv").unlink(missing_ok=True)
    said = shell(root, f"""
        {INIT} start
        RAUC_BUNDLE_MOUNT_POINT=/bundle RAUC_TARGET_SLOTS='2 4' RAUC_IMAGE_NAME_2=rootfs.img \\
            RAUC_SLOT_CLASS_2=rootfs RAUC_SLOT_NAME_2=rootfs.1 /usr/lib/rpmc/pre-install.sh
        /usr/lib/rpmc/commit.sh
        rpmc counter read --json""")
    assert '"value": 5' in said


def test_attestation_example(root):
    shutil.copy(EXAMPLES / "attest.sh", root)
    with background(BIN / "rpmc-fleet", "serve", "--ledger", "units.db", "--master-key", "master.key",
                    "--listen", "127.0.0.1:0", "--json", cwd=root / "etc/rpmc", stdout=subprocess.PIPE) as verifier:
        address = json.loads(verifier.stdout.readline())["listen"]
        said = shell(root, f"""
            {INIT} start
            sh /attest.sh http://{address} A1
            fails sh /attest.sh http://{address} unknown
            fails sh /attest.sh https://{address} A1""")
    assert '"serial"' in said and "install curl" in said
