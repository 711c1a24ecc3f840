"""A device's root file system: BusyBox, rpmc and its hooks as they are installed, and one updater."""

import re
import shutil
from pathlib import Path

from packaging_support import BIN, SOURCE, configure, run
from system import debian

HERE = Path(__file__).resolve().parent
LIBRARIES = "lib/x86_64-linux-gnu"
LOADER = "ld-linux-x86-64.so.2"

BUS = """<busconfig><listen>unix:path=/run/bus</listen><auth>EXTERNAL</auth><policy context="default">
<allow own="*"/><allow send_destination="*"/><allow receive_sender="*"/></policy></busconfig>"""

RPMC_CONF = "[device]\nprogrammer = sim:file=/data/chip/chip.sim\ncredential = /etc/credential.json\n" + "".join(
    f"[component {name}]\ncounter = {counter}\ntrust = /etc/signing.pub.pem\n"
    for counter, name in enumerate(["rootfs", "boot", "apps"]))

SIDES = """RPMC_SLOTS_A=rootfs=/slots/p2
RPMC_SLOTS_B=rootfs=/slots/p3
RPMC_SLOTS_UNPAIRED=boot=/slots/p1
RPMC_BOOTED_SIDE='cat /data/booted'
"""

RAUC_CONF = """[system]
compatible=test
bootloader=uboot
mountprefix=/run/rauc
data-directory=/data/rauc
variant-name=new
[keyring]
path=/etc/updater.crt
[encryption]
key=/etc/recipient.key
cert=/etc/recipient.crt
[slot.rootfs.0]
device=/slots/p2
type=raw
bootname=A
[slot.rootfs.1]
device=/slots/p3
type=raw
bootname=B
[slot.boot.0]
device=/slots/p1
type=raw
"""


def package(*names, suite="bookworm", depends=False):
    return debian.binaries(names, suite, "amd64", depends=depends)


def rauc_package(suite):
    return package("rauc", "rauc-service", suite=suite, depends=suite != "bookworm")


def mender_package():
    return package("mender-client", "mender-artifact")


def loader_for(tree):
    """Returns the words that run a program with the libraries of the unpacked packages in `tree`."""
    folders = [tree / "usr" / LIBRARIES, tree / LIBRARIES, tree / "usr/lib"]
    own = [folder / LOADER for folder in folders if (folder / LOADER).exists()]
    return [own[0] if own else Path("/lib64") / LOADER, "--library-path", ":".join(map(str, folders))]


def add_program(root, program, tree=Path("/"), folder="usr/bin"):
    """Copies it with its libraries. The first to bring a library wins, so add the newest first."""
    for path in (folder, LIBRARIES, "lib64"):
        (root / path).mkdir(parents=True, exist_ok=True)
    shutil.copy(program, root / folder)
    loader = loader_for(tree)
    needed = re.findall(r"(/\S+) \(0x", run(*loader, "--list", program))
    for library in map(Path, [loader[0], *needed]):
        if not (root / LIBRARIES / library.name).exists():
            shutil.copy(library, root / LIBRARIES)
    if not (root / "lib64" / LOADER).exists():
        shutil.copy(root / LIBRARIES / LOADER, root / "lib64")


def add_busybox(root):
    add_program(root, shutil.which("busybox"), folder="bin")
    for applet in set(run("busybox", "--list").split()) - {"busybox"}:
        (root / "bin" / applet).symlink_to("busybox")


def write(path, text, mode=0o644):
    """Replaces the file, since it may be a hard link that other devices share."""
    path.parent.mkdir(parents=True, exist_ok=True)
    path.unlink(missing_ok=True)
    path.write_text(text)
    path.chmod(mode)


def install_hooks(folder):
    """Installs the device's package with all three updaters into folder/root, around the built rpmc."""
    build = folder / "build"
    configure(SOURCE, build, "-DRPMC_INSTALL_UPDATERS=rauc;swupdate;mender", "-DRPMC_BUILD_TESTS=OFF",
              "-DRPMC_BUILD_FLEET=OFF", "-DCMAKE_INSTALL_PREFIX=/usr", "-DCMAKE_SKIP_RPATH=ON")
    (build / "bin").mkdir(exist_ok=True)
    shutil.copy(BIN / "rpmc", build / "bin")
    run("cmake", "--install", build, "--component", "device", env={"DESTDIR": folder / "root"})


def add_rauc(root, suite):
    tree = rauc_package(suite)
    add_program(root, tree / "usr/bin/rauc", tree)
    for program in ("dbus-daemon", "dbus-send"):
        add_program(root, shutil.which(program))
    artifacts = "" if suite == "bookworm" else "[artifacts.apps]\npath=/data/apps\ntype=files\n"
    write(root / "etc/rauc/system.conf", RAUC_CONF + artifacts + sample(root, "rauc/system.conf"))
    write(root / "etc/bus.conf", BUS)
    return "BOOT_ORDER=A B\nBOOT_A_LEFT=3\nBOOT_B_LEFT=0\n"


def add_swupdate(root, _):
    tree = package("swupdate", depends=True)
    add_program(root, tree / "usr/bin/swupdate", tree)
    write(root / "etc/swupdate.cfg", sample(root, "swupdate/swupdate.cfg"))
    write(root / "etc/default/rpmc-updater", SIDES)
    return "side=A\nustate=0\nupgrade_available=0\n"


def add_mender(root, _):
    add_program(root, mender_package() / "usr/bin/mender")
    write(root / "etc/mender/mender.conf", '{"ArtifactVerifyKey": "/etc/updater.pub"}')
    write(root / "etc/mender/artifact_info", "artifact_name=factory\n")
    write(root / "etc/default/rpmc-updater", SIDES)
    write(root / "var/lib/mender/device_type", "device_type=test\n")
    (root / "usr/share/mender/modules/v3").mkdir(parents=True)
    (root / "usr/share/mender/modules/v3/rpmc-rootfs").symlink_to("/usr/lib/rpmc/mender-module.sh")
    return "mender_boot_part=2\nupgrade_available=0\nbootcount=0\n"


def sample(root, name):
    return (root / "usr/share/rpmc" / name).read_text()


def make_root(root, updater, suite, installed, keys):
    shutil.copytree(installed, root, dirs_exist_ok=True)
    variables = {"rauc": add_rauc, "swupdate": add_swupdate, "mender": add_mender}[updater](root, suite)
    add_busybox(root)
    add_program(root, BIN / "rpmc")
    tree = package("libubootenv-tool", "libubootenv0.1", "libyaml-0-2")
    add_program(root, tree / "usr/bin/fw_printenv", tree)
    (root / "usr/bin/fw_setenv").symlink_to("fw_printenv")
    (root / "bin/printenv").unlink(missing_ok=True)
    for folder in ("dev", "proc", "sys", "run", "tmp", "mnt", "slots", "bundles", "var/lock",
                   "data/chip", "data/apps", "data/rauc"):
        (root / folder).mkdir(parents=True)

    for name in ("credential.json", "signing.pub.pem", "updater.crt", "updater.pub", "recipient.key",
                 "recipient.crt", "aes.key"):
        shutil.copy(keys / name, root / "etc")
    shutil.copy(keys / "chip.sim", root / "data/chip")
    write(root / "etc/rpmc/rpmc.conf", RPMC_CONF)
    write(root / "etc/passwd", "root:x:0:0::/:/bin/sh\nnobody:x:65534:65534::/:/bin/false\n")
    write(root / "etc/group", "root:x:0:\nnogroup:x:65534:\n")
    write(root / "etc/machine-id", "1" * 32 + "\n")
    write(root / "etc/fw_env.config", "/data/env 0 0x2000\n")
    write(root / "etc/u-boot-initial-env", variables)
    (root / "data/env").write_bytes(bytes(0x2000))
    write(root / "data/booted", "A\n")
    write(root / "data/boot_id", "first\n")

    scripts = HERE / "device"
    write(root / "etc/actions.sh", (scripts / "common.sh").read_text() + (scripts / f"{updater}.sh").read_text())
    shutil.copy(scripts / "enter.sh", root / "etc")
    write(root / "test/logger", '#!/bin/sh\nshift 5\necho "$*" >>/data/syslog\n', 0o755)
    for program in ("rpmc", "mv", "rm", "fw_setenv"):
        write(root / "test" / program, (scripts / "step.sh").read_text(), 0o755)
