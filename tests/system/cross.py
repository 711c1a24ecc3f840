"""Builds the project for another machine, against a sysroot of Debian's packages.

The system tests use it as `from system import cross`, and `./run package ARCHITECTURE` runs it as
a program. The compilers come from the machine's own packages. Each target's sysroot and build stay
in build/cross/NAME/, so a second call compiles only what has changed.
"""

import contextlib
import fcntl
import os
import platform
import re
import shutil
import subprocess
import sys
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

from system import debian

SOURCE = Path(__file__).resolve().parents[2]
SUITE = platform.freedesktop_os_release()["VERSION_CODENAME"]  # that of the compilers
AGENT_PACKAGES = ["libssl-dev", "libsodium-dev", "libjansson-dev", "libinih-dev", "uuid-dev",
                  "libcmocka-dev", "linux-libc-dev"]
FLEET_PACKAGES = ["libsqlite3-dev", "libpq-dev", "libp11-kit-dev", "libmicrohttpd-dev",
                  "libgnutls28-dev", "libcsv-dev", "libunistring-dev", "libftdi1-dev"]
# Named one by one for musl, whose sysroot must not hold glibc.
AGENT_LIBRARIES = ["libssl3", "libsodium23", "libjansson4", "libinih1", "libuuid1", "libcmocka0"]


@dataclass(frozen=True)
class Target:
    name: str
    architecture: str  # Debian's name
    triplet: str
    emulator: str | None
    is_packaged: bool = False  # then it is built whole, and optimised as a release is

    @property
    def home(self) -> Path:
        return SOURCE / "build/cross" / self.name

    @property
    def compiler(self) -> str:
        return "musl-gcc" if self is MUSL else f"{self.triplet}-gcc"


ARMHF = Target("armhf", "armhf", "arm-linux-gnueabihf", "qemu-arm", is_packaged=True)
ARM64 = Target("arm64", "arm64", "aarch64-linux-gnu", "qemu-aarch64", is_packaged=True)
S390X = Target("s390x", "s390x", "s390x-linux-gnu", "qemu-s390x")  # big-endian
MUSL = Target("musl", "amd64", "x86_64-linux-gnu", None)


def _run(*command: str | Path, env: Mapping[str, str] | None = None) -> None:
    done = subprocess.run(command, env={**os.environ, **(env or {})}, text=True, check=False,
                          stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
    if done.returncode != 0:
        raise RuntimeError(f"{' '.join(map(str, command))} failed:\n{done.stdout}")


@contextlib.contextmanager
def _locked(path: Path) -> Iterator[None]:
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.with_suffix(".lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        yield


def _library_folders(target: Target, root: Path) -> list[Path]:
    return [root / folder / target.triplet for folder in ("lib", "usr/lib")]


def _packages(target: Target) -> Path:
    if target is MUSL:
        return debian.binaries(AGENT_PACKAGES + AGENT_LIBRARIES, SUITE, target.architecture)
    names = ["libc6-dev", *AGENT_PACKAGES, *(FLEET_PACKAGES if target.is_packaged else [])]
    return debian.binaries(names, SUITE, target.architecture, depends=True)


def _keep_links_inside(root: Path) -> None:
    for link in list(root.rglob("*")):
        if link.is_symlink() and (goal := link.readlink()).is_absolute():
            link.unlink()
            link.symlink_to(os.path.relpath(root / goal.relative_to("/"), link.parent))


def _add_glibc_names(root: Path) -> None:
    """The library takes the name of glibc's loader, which libsodium and others ask for."""
    name = "ld-linux-x86-64.so.2"
    _run(MUSL.compiler, "-shared", "-fPIC", "-O1", "-fno-builtin", "-D_GNU_SOURCE",
         f"-Wl,-soname,{name}", SOURCE / "tests/system/targets/glibc_names.c",
         "-o", root / "usr/lib" / MUSL.triplet / name)


def sysroot(target: Target) -> Path:
    """Returns the folder with the target's headers and libraries, laid out as under /."""
    root = target.home / "sysroot"
    with _locked(root):
        packages = _packages(target)
        origin = root / "origin"  # written last, and names another folder once the list changes
        if not origin.exists() or origin.read_text() != packages.name:
            shutil.rmtree(root, ignore_errors=True)
            _run("cp", "-a", "--link", packages, root)
            _keep_links_inside(root)
            if target is MUSL:
                _add_glibc_names(root)
            origin.write_text(packages.name)
    return root


def emulator(target: Target) -> list[str]:
    """Returns the words that go before one of the target's programs, to run it on this machine."""
    if not target.emulator:
        return []
    return [target.emulator, "-L", str(target.home / "sysroot")]


def toolchain_file(target: Target) -> Path:
    """Returns a file for CMAKE_TOOLCHAIN_FILE, which finds libraries in the sysroot alone."""
    root = sysroot(target)
    folders = _library_folders(target, root)
    settings = {
        "CMAKE_SYSTEM_NAME": "Linux", "CMAKE_SYSTEM_PROCESSOR": target.triplet.split("-")[0],
        "CMAKE_C_COMPILER": target.compiler, "CMAKE_LIBRARY_ARCHITECTURE": target.triplet,
        "CMAKE_FIND_ROOT_PATH_MODE_PROGRAM": "NEVER", "CMAKE_FIND_ROOT_PATH_MODE_LIBRARY": "ONLY",
        "CMAKE_FIND_ROOT_PATH_MODE_INCLUDE": "ONLY", "CMAKE_FIND_ROOT_PATH_MODE_PACKAGE": "ONLY",
        "ENV{PKG_CONFIG_SYSROOT_DIR}": str(root), "ENV{PKG_CONFIG_PATH}": "",
        "ENV{PKG_CONFIG_LIBDIR}": f"{folders[1]}/pkgconfig:{root}/usr/share/pkgconfig"}
    if target is MUSL:
        settings |= {"CMAKE_FIND_ROOT_PATH": str(root),
                     "CMAKE_C_STANDARD_INCLUDE_DIRECTORIES":
                         f"{root}/usr/include;{root}/usr/include/{target.triplet}",
                     "CMAKE_BUILD_RPATH": ";".join(map(str, folders)),
                     "CMAKE_EXE_LINKER_FLAGS_INIT": "-Wl,--allow-shlib-undefined"}
    else:
        settings |= {"CMAKE_SYSROOT": str(root),
                     "CMAKE_CROSSCOMPILING_EMULATOR": ";".join(emulator(target))}
    text = "".join(f"set({name} [[{value}]])\n" for name, value in settings.items())
    path = target.home / "toolchain.cmake"
    with _locked(path):
        if not path.exists() or path.read_text() != text:
            path.write_text(text)
    return path


def build(target: Target, *goals: str) -> Path:
    """Builds these of CMake's targets, such as "rpmc", or with none all of them and the C tests.

    Returns the build folder, which has bin/ and lib/.
    """
    folder = target.home / "build"
    options = [] if target.is_packaged else [
        "-DCMAKE_C_FLAGS_RELEASE=-O1", "-DRPMC_BUILD_FLEET=OFF", "-DBUILD_SHARED_LIBS=OFF"]
    options += [f"-D{name}={os.environ.get(name, '')}" for name in ("RPMC_INTEROP_DIR", "RPMC_CASES_DIR")]
    toolchain = toolchain_file(target)
    with _locked(folder):
        _run("cmake", "-S", SOURCE, "-B", folder, "-G", "Ninja", "--toolchain", toolchain, *options)
        _run("ninja", "-C", folder, *goals)
    return folder


def _dependency(root: Path, package: str, pattern: str) -> str:
    control = (root / debian.CONTROL / package / "control").read_text()
    return str(re.findall(rf"^Depends:.*?\b({pattern})", control, re.M)[0])


def kernel_headers(folder: Path) -> Path:
    """Lays out Debian's armhf kernel in a new folder, and returns the tree to build modules against."""
    latest = "linux-headers-armmp"
    own = _dependency(debian.binaries([latest], SUITE, "armhf"), latest, r"linux-headers-\S+")
    common = own.replace("-armmp", "-common")
    headers = debian.binaries([own, common], SUITE, "armhf")
    kbuild = _dependency(headers, own, r"linux-kbuild-[^\s,]+")
    _run("cp", "-a", "--link", headers, folder)
    (folder / "usr/lib").mkdir(exist_ok=True)
    (folder / "usr/lib" / kbuild).symlink_to(debian.binaries([kbuild], SUITE, "amd64") / "usr/lib" / kbuild)
    tree = folder / "usr/src" / own
    (tree / "Makefile").unlink()  # it names the other folder as if both were installed
    (tree / "Makefile").write_text(f"include {folder}/usr/src/{common}/Makefile\n")
    return tree


def _dpkg_database(target: Target) -> Path:
    """Tells dpkg-shlibdeps which package each of the sysroot's libraries belongs to."""
    root, database = sysroot(target), target.home / "dpkg"
    shutil.rmtree(database, ignore_errors=True)
    (database / "info").mkdir(parents=True)
    status = ""
    for shlibs in root.glob(f"{debian.CONTROL}/*/shlibs"):
        control = shlibs.parent
        status += "Status: install ok installed\n" + (control / "control").read_text() + "\n"
        stems = {line.removeprefix("udeb:").split()[0] for line in shlibs.read_text().splitlines()}
        files = [path for folder in _library_folders(target, root) for stem in stems
                 for path in folder.glob(f"{stem}[.-]*")]
        (database / f"info/{control.name}.list").write_text("".join(f"{path}\n" for path in files))
        for table in control.glob("s[hy]*"):  # shlibs and symbols
            shutil.copy(table, database / f"info/{control.name}.{table.name}")
    (database / "status").write_text(status.replace("Multi-Arch: same\n", ""))
    return database


def package(target: Target, output: Path) -> None:
    """Writes the target's Debian packages to `output`."""
    folder = build(target, "rpmc", "rpmc-fleet", "rpmc_shared")
    libraries = ";".join(map(str, _library_folders(target, sysroot(target))))
    with _locked(folder):
        _run("cpack", "--config", folder / "CPackConfig.cmake", "-B", output,
             "-D", f"CPACK_DEBIAN_PACKAGE_SHLIBDEPS_PRIVATE_DIRS={libraries}",
             env={"DPKG_ADMINDIR": str(_dpkg_database(target)), "DEB_HOST_ARCH": target.architecture})


if __name__ == "__main__":
    try:
        package({ARMHF.name: ARMHF, ARM64.name: ARM64}[sys.argv[1]], Path(sys.argv[2]))
    except RuntimeError as error:
        sys.exit(str(error))
