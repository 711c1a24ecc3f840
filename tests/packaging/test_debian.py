"""The Debian packages, unpacked into a directory. Nothing is installed on the host."""

import gzip
import re

import pytest
from packaging_support import BUILD, SOURCE, attempt, cached, files_under, need, run

NAMES = ["rpmc", "rpmc-fleet", "librpmc1", "librpmc-dev", "rpmc-mtd-dkms"]
FLEET_ONLY = {"libsqlite3-0", "libpq5", "libp11-kit0", "libmicrohttpd12", "libcsv3"}


@pytest.fixture(scope="session")
def packages(once):
    need("dpkg-deb", "dpkg-shlibdeps", "file")
    if attempt("git", "-C", SOURCE, "log", "-1").returncode:
        pytest.skip("outside a git repository the packages have no maintainer")

    def make(path):
        run("cpack", "--config", BUILD / "CPackConfig.cmake", "-B", path, umask=0o077)
        assert sorted(deb.name.split("_")[0] for deb in path.glob("*.deb")) == sorted(NAMES)
        for name in NAMES:
            run("dpkg-deb", "--extract", archive(path, name), path / name)

    return once("packages", make)


def archive(packages, name):
    return next(packages.glob(f"{name}_*.deb"))


def field(packages, name, key):
    return run("dpkg-deb", "--field", archive(packages, name), key).strip()


def depends(packages, name):
    return {entry.split()[0] for entry in field(packages, name, "Depends").split(", ")}


def test_demo_runs_from_the_unpacked_package(packages, tmp_path):
    assert "refused: rollback" in run(packages / "rpmc/usr/bin/rpmc", "demo", cwd=tmp_path)


def test_each_installed_file_is_in_one_package_under_usr(packages, prefix):
    packaged = [path.removesuffix(".gz") for name in NAMES for path in files_under(packages / name)]
    assert sorted(packaged) == sorted(f"usr/{path}" for path in files_under(prefix))


def test_device_package_has_nothing_of_the_fleet(packages):
    assert files_under(packages / "rpmc") == {
        "usr/bin/rpmc", "usr/lib/systemd/system/rpmc.service", "usr/lib/systemd/system/rpmc.socket",
        "usr/share/bash-completion/completions/rpmc", "usr/share/rpmc/rpmc.conf.example",
        "usr/bin/rpmc-attest", "usr/share/rpmc/rpmc-attest.cron", "usr/share/man/man1/rpmc-attest.1.gz",
        *(f"usr/lib/systemd/system/rpmc-attest.{kind}" for kind in ("service", "timer", "path")),
        "usr/share/man/man1/rpmc.1.gz", "usr/share/man/man5/rpmc.conf.5.gz"}
    assert gzip.decompress((packages / "rpmc/usr/share/man/man1/rpmc.1.gz").read_bytes()) == (
        SOURCE / "docs/man/rpmc.1").read_bytes()


def test_module_package_is_source_for_dkms(packages):
    version = cached("CMAKE_PROJECT_VERSION")
    folder = f"usr/src/rpmc-mtd-{version}"
    assert files_under(packages / "rpmc-mtd-dkms") == {
        f"{folder}/Kbuild", f"{folder}/dkms.conf", f"{folder}/rpmc_mtd.c", f"{folder}/rpmc_mtd.h",
        "usr/lib/modules-load.d/rpmc-mtd.conf"}
    settings = (packages / "rpmc-mtd-dkms" / folder / "dkms.conf").read_text()
    assert f'PACKAGE_VERSION="{version}"' in settings
    assert field(packages, "rpmc-mtd-dkms", "Architecture") == "all"
    assert depends(packages, "rpmc-mtd-dkms") == {"dkms"}


def test_paths_are_those_of_the_target_system(packages):
    for name in ["rpmc", "rpmc-fleet"]:
        unit = packages / name / f"usr/lib/systemd/system/{name}.service"
        assert f"ExecStart=/usr/bin/{name} serve" in unit.read_text()
    assert " /etc/rpmc/rpmc.conf\n" in run(packages / "rpmc/usr/bin/rpmc", "--help")


def test_dependencies(packages):
    assert depends(packages, "rpmc") == {"libc6", "libinih1", "libjansson4", "libsodium23",
                                         "libssl3", "libuuid1"}
    assert depends(packages, "rpmc-fleet") > FLEET_ONLY
    assert depends(packages, "librpmc1") == {"libc6", "libsodium23", "libssl3"}
    assert depends(packages, "librpmc-dev") > {"libssl-dev", "libsodium-dev"}
    version = field(packages, "librpmc1", "Version")
    assert f"librpmc1 (= {version})" in field(packages, "librpmc-dev", "Depends")


def test_library_package_tells_dpkg_about_its_sonames(packages):
    def control(name):
        return run("dpkg-deb", "--info", archive(packages, "librpmc1"), name)

    needs = f"1 librpmc1 (>= {cached('CMAKE_PROJECT_VERSION')})"
    assert set(control("shlibs").splitlines()) == {f"librpmc {needs}", f"libflashio {needs}"}
    assert "ldconfig" in control("postinst")


@pytest.mark.parametrize("name", NAMES)
def test_owners_modes_and_maintainer(packages, name):
    for line in run("dpkg-deb", "--contents", archive(packages, name)).splitlines():
        mode = "-rwxr-xr-x" if "./usr/bin/" in line else "-rw-r--r--"
        assert re.match(f"({mode}|drwxr-xr-x|lrwxrwxrwx) root/root ", line)
    assert re.fullmatch(r".+ <.+@.+>", field(packages, name, "Maintainer"))
