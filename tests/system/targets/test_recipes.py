"""The configure, install and module commands that the recipes give, run for armhf."""

import os
import re
import shutil

import pytest
from packaging_support import SOURCE, dynamic, files_under, run
from recipes import buildroot, buildroot_options, yocto, yocto_options
from system import cross
from targets_support import machine_of

AGENT = {"BR2_PACKAGE_LIBRPMC_AGENT": "y", "BR2_PACKAGE_LIBOPENSSL": "y", "BR2_PACKAGE_LIBSODIUM": "y"}
KERNEL = ["ARCH=arm", "CROSS_COMPILE=arm-linux-gnueabihf-"]
HOOKS = {"usr/lib/rpmc/pre-install.sh", "usr/lib/rpmc/commit.sh", "usr/share/rpmc/rauc/system.conf"}
UNITS = {"usr/lib/systemd/system/rpmc.service", "usr/lib/systemd/system/rpmc.socket"}


def install(source, root, options):
    """A second call keeps the object files of the first, but none of its settings."""
    build = source.parent / "build"
    (build / "CMakeCache.txt").unlink(missing_ok=True)
    run("cmake", "-S", source, "-B", build, "-G", "Ninja", "--toolchain", cross.toolchain_file(cross.ARMHF),
        *options)
    run("cmake", "--build", build)
    run("cmake", "--install", build, env={"DESTDIR": root})
    files = files_under(root)
    assert not [path for path in files if re.search("fleet|dkms|usr/src|modules-load", path)]
    return files


def assert_runs(root):
    assert not dynamic(root / "usr/lib/librpmc.so.1", "RUNPATH") + dynamic(root / "usr/bin/rpmc", "RUNPATH")
    assert machine_of(root / "usr/bin/rpmc") == "ARM"
    assert "refused: rollback" in run(*cross.emulator(cross.ARMHF), root / "usr/bin/rpmc", "demo", cwd=root)


def assert_is_our_module(path):
    assert machine_of(path) == "ARM"
    assert run("/usr/sbin/modinfo", "-F", "name", path) == "rpmc_mtd\n"


def unpack(recipe, folder):
    """Copies only what the recipe's SRC_URI names."""
    for name, below in re.findall(r"file://(\S+);subdir=(\S+)", yocto(recipe, "SRC_URI")):
        (folder / below).mkdir(exist_ok=True)
        run("cp", "-a", "--parents", name, folder / below, cwd=SOURCE)
    return folder / yocto(recipe, "S")


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    """Buildroot copies the whole checkout, so what Yocto unpacks serves for both."""
    return unpack("librpmc", tmp_path_factory.mktemp("recipes"))


@pytest.fixture(scope="module")
def kernel(tmp_path_factory):
    return cross.kernel_headers(tmp_path_factory.mktemp("kernel") / "root")


def test_yocto_recipe(source, tmp_path):
    files = install(source, tmp_path / "sysvinit", yocto_options({"agent", "sysvinit"}))
    assert not files & (UNITS | HOOKS)
    assert os.access(tmp_path / "sysvinit/etc/init.d/rpmc", os.X_OK)
    assert (tmp_path / "sysvinit/etc/init.d/rpmc").read_text() == (SOURCE / "host-agent/packaging/rpmc.init").read_text()
    assert_runs(tmp_path / "sysvinit")

    more = install(source, tmp_path / "systemd", yocto_options({"agent", "systemd"}, "rauc"))
    assert more > UNITS | HOOKS | {"usr/lib/systemd/system/rpmc-commit.service"}
    assert "usr/lib/systemd/system/rauc-mark-good.service" not in more  # meta-rauc has its own

    # BitBake fails on a file that no package takes. Its own rules take these:
    taken = ["/usr/include", "/usr/lib/lib", "/usr/lib/cmake", "/usr/lib/pkgconfig", "/usr/share/man"]
    taken += yocto("librpmc", "FILES:rpmc").split() + yocto("librpmc", "FILES:rpmc-bash-completion").split()
    assert [path for path in files | more if not f"/{path}".startswith(tuple(taken))] == []

    run("cmake", "--install", source.parent / "build", "--prefix", "/opt/x", env={"DESTDIR": tmp_path})
    assert "pre-install=/opt/x/lib/rpmc/pre-install.sh\n" in (
        tmp_path / "opt/x/share/rpmc/rauc/system.conf").read_text()


def test_buildroot_package(source, tmp_path):
    def install_with(root, **settings):
        (tmp_path / root).mkdir()
        run("sh", "-ec", buildroot("LIBRPMC_INSTALL_INIT_SYSV", TARGET_DIR=tmp_path / root, **settings))
        options = [*buildroot_options(**settings), "-DCMAKE_INSTALL_LIBDIR=lib"]  # the sysroot is Debian's
        return install(source, tmp_path / root, options)

    files = install_with("busybox", **AGENT, BR2_PACKAGE_LIBRPMC_UPDATERS='"rauc"')
    assert files > HOOKS | {"etc/init.d/S30rpmc"} and not [path for path in files if "systemd" in path]
    assert all(os.access(tmp_path / "busybox" / path, os.X_OK) == path.endswith(".sh") for path in HOOKS)
    assert_runs(tmp_path / "busybox")

    files = install_with("systemd", **AGENT, BR2_INIT_SYSTEMD="y")
    assert files > UNITS and not files & HOOKS

    files = install_with("static", BR2_STATIC_LIBS="y")
    assert "usr/lib/librpmc.a" in files and not [path for path in files if re.search(r"\.so|bin/|etc/", path)]


def test_buildroot_module(kernel, tmp_path):
    name = buildroot("LIBRPMC_MODULE_SUBDIRS", BR2_PACKAGE_LIBRPMC_MODULE="y")
    folder = shutil.copytree(SOURCE / name, tmp_path / name)
    for goal in ("modules", "modules_install"):
        run("make", "-C", kernel, *KERNEL, f"INSTALL_MOD_PATH={tmp_path}/root", "DEPMOD=true",
            f"PWD={folder}", f"M={folder}", goal)
    (module,) = tmp_path.glob("root/lib/modules/**/*.ko")
    assert_is_our_module(module)


def test_yocto_module(kernel, tmp_path):
    folder = unpack("rpmc-mtd", tmp_path)
    run("make", f"KERNEL_SRC={kernel}", *KERNEL, cwd=folder)
    run("make", f"KERNEL_SRC={kernel}", *KERNEL, "DEPMOD=echo", f"MODLIB={tmp_path}/modules",
        "modules_install", cwd=folder)
    (module,) = tmp_path.glob("modules/**/*.ko")
    assert_is_our_module(module)
    assert (folder / "Module.symvers").exists()
