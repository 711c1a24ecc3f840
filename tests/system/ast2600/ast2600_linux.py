"""Builds the board's Linux: Debian's armhf kernel, and a BusyBox system with our rpmc and module."""

import os
import shutil
from pathlib import Path

from packaging_support import SOURCE, dynamic, run
from system import debian

HERE = Path(__file__).parent / "linux"
INIT_SCRIPT = SOURCE / "host-agent/packaging/rpmc.init"
SUITE = "bookworm"
PROGRAMS = ["dropbear", "flashcp", "fw_printenv", "fw_setenv", "ubiattach", "ubidetach", "ubiblock",
            "ubimkvol", "ubirmvol", "ubiupdatevol"]
MODULES = ["ofpart", "spi-nor", "spi-aspeed-smc", "jffs2", "ubi", "mtdblock", "mdio-aspeed", "ftgmac100"]


def build_module(release, folder):
    """Returns rpmc_mtd.ko. Only the kernel's build tools are the machine's own architecture's."""
    common = f"linux-headers-{release.removesuffix('-armmp')}-common"
    kbuild = f"linux-kbuild-{'.'.join(release.split('.')[:2])}"
    headers = debian.binaries([f"linux-headers-{release}", common], SUITE, "armhf")
    tools = debian.binaries([kbuild], SUITE, run("dpkg", "--print-architecture").strip())
    run("cp", "-a", headers, folder)
    (folder / "usr/lib").mkdir(exist_ok=True)
    (folder / "usr/lib" / kbuild).symlink_to(tools / "usr/lib" / kbuild)
    kernel = folder / f"usr/src/linux-headers-{release}"
    # Debian's own Makefile names the other folder as if both were installed.
    (kernel / "Makefile").write_text(f"include {folder}/usr/src/{common}/Makefile\n")
    shutil.copytree(SOURCE / "flashio/linux", folder / "module")
    run("make", "-C", kernel, f"M={folder / 'module'}", "ARCH=arm", "CROSS_COMPILE=arm-linux-gnueabihf-",
        "KCFLAGS=-Werror", "modules")
    return folder / "module/rpmc_mtd.ko"


def add_program(root, program, target, libraries):
    """Copies a program to `target`, and all that it links to /lib."""
    shutil.copy(program, root / target)
    for name in dynamic(program, "NEEDED"):
        if not (root / "lib" / name).exists():
            add_program(root, libraries[name], f"lib/{name}", libraries)


def add_module(folder, module, modules):
    shutil.copy(module, folder)
    for name in filter(None, run("modinfo", "-F", "depends", module).strip().split(",")):
        add_module(folder, modules[name], modules)


def add_programs(root, rpmc, sysroot):
    packages = debian.binaries(["busybox", "dropbear-bin", "libubootenv-tool", "mtd-utils"], SUITE, "armhf",
                               depends=True)
    libraries = {path.name: path for tree in (sysroot, packages)
                 for path in tree.glob("**/lib/arm-linux-gnueabihf/*.so*") if path.exists()}
    programs = {path.name: path for path in packages.glob("**/*bin/*")}
    add_program(root, programs["busybox"], "bin/busybox", libraries)
    for program in (rpmc, *(programs[name] for name in PROGRAMS)):
        add_program(root, program, f"usr/bin/{program.name}", libraries)
    shutil.copy(libraries["libgcc_s.so.1"], root / "lib")  # glibc loads it to end a thread


def add_modules(root, kernel, release, ours):
    folder = root / "lib/modules" / release
    folder.mkdir(parents=True)
    modules = {path.stem: path for path in (kernel / "lib/modules").rglob("*.ko")}
    for module in (ours, *(modules[name] for name in MODULES)):
        add_module(folder, module, modules)
    run("depmod", "--basedir", root, release)


def build(folder, rpmc, sysroot):
    """Writes zImage, linux.dtb and root/."""
    kernel = debian.binaries(["linux-image-armmp"], SUITE, "armhf", depends=True)
    (release,) = os.listdir(kernel / "lib/modules")
    shutil.copy(kernel / f"boot/vmlinuz-{release}", folder / "zImage")
    tree = run("dtc", "-q", "-I", "dtb", kernel / f"usr/lib/linux-image-{release}/aspeed-ast2600-evb.dtb")
    run("dtc", "-q", "-o", folder / "linux.dtb", input=tree + (HERE / "board.dtsi").read_text())

    root = shutil.copytree(HERE / "root", folder / "root")
    for name in "bin data dev etc/dropbear lib proc root/.ssh run sbin sys tmp usr/bin usr/sbin var/lock var/log".split():
        (root / name).mkdir(parents=True)
    add_programs(root, rpmc, sysroot)
    add_modules(root, kernel, release, build_module(release, folder / "headers"))
    shutil.copy(INIT_SCRIPT, root / "etc/init.d/rpmc")


def archive(root, path):
    """Writes an initramfs. It is not compressed, since unpacking takes an emulator longer than reading."""
    run("chmod", "-R", "go-w", root)  # or, under some umasks, Dropbear would not trust the login key
    names = sorted(str(file.relative_to(root)) for file in root.rglob("*"))
    run("cpio", "--create", "--quiet", "--format=newc", "--owner=0:0", "--reproducible", "-O", path,
        input="\n".join(names), cwd=root)
