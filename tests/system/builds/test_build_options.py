"""Builds that leave something out. Disabling a package fails a build that still asks for it."""

import fcntl

import pytest
from packaging_support import (OPTIONAL_HEADERS, SOURCE, build_project, configure, declared,
                               dynamic, exported, files_under, pkg_config, run)

NO_PKG_CONFIG = "-DPKG_CONFIG_EXECUTABLE=/bin/false"
NO_OPENSSL = ["-DRPMC_WITH_OPENSSL=OFF", "-DCMAKE_DISABLE_FIND_PACKAGE_OpenSSL=ON"]
NO_SODIUM = ["-DRPMC_WITH_SODIUM=OFF", NO_PKG_CONFIG]


@pytest.fixture
def install(once, tmp_path):
    """The builds share one folder's object files, but none of its settings."""
    build = once("options", lambda path: None)

    def install_with(*options):
        with (build / "lock").open("w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            (build / "CMakeCache.txt").unlink(missing_ok=True)
            build_project(SOURCE, build, "-DCMAKE_INSTALL_LIBDIR=lib", *options)
            run("cmake", "--install", build, "--prefix", tmp_path / "prefix")
        return tmp_path / "prefix"

    return install_with


@pytest.mark.parametrize("options, headers, back_ends", [
    pytest.param(NO_OPENSSL, OPTIONAL_HEADERS - {"rpmc/openssl.h"}, {"sodium"}, id="sodium"),
    pytest.param(NO_SODIUM, OPTIONAL_HEADERS - {"rpmc/sodium.h"}, {"crypto"}, id="openssl"),
    pytest.param(NO_OPENSSL + NO_SODIUM, {"flashio/programmer.h"}, set(), id="neither"),
])
def test_back_ends_can_be_left_out(install, tmp_path, options, headers, back_ends):
    prefix = install(*options)
    assert files_under(prefix / "include") & OPTIONAL_HEADERS == headers
    assert not (prefix / "bin").exists()
    for name in ["flashio", "rpmc"]:
        library = prefix / f"lib/lib{name}.so"
        needed = " ".join(dynamic(library, "NEEDED"))
        flags = pkg_config(prefix / "lib", "--static", "--libs", name)
        assert exported(library) == declared(prefix / "include", name, tmp_path)
        assert "undefined symbol" not in run("ldd", "-r", library)
        assert {end for end in ["sodium", "crypto"] if f"lib{end}." in needed} == back_ends
        assert {end for end in ["sodium", "crypto"] if f"-l{end}" in flags} == back_ends


def test_static_cores_alone_make_a_cmake_package(install, tmp_path):
    prefix = install(*NO_OPENSSL, *NO_SODIUM, "-DRPMC_WITH_BUSES=OFF", "-DRPMC_BUILD_SHARED=OFF")
    assert not files_under(prefix / "include") & OPTIONAL_HEADERS
    assert {path.name for path in prefix.glob("lib/lib*")} == {"libflashio.a", "librpmc.a"}
    (tmp_path / "CMakeLists.txt").write_text("""
        cmake_minimum_required(VERSION 3.21)
        project(user C)
        find_package(rpmc 1 REQUIRED)
        add_executable(user main.c)
        target_link_libraries(user PRIVATE rpmc::rpmc rpmc::flashio)""")
    (tmp_path / "main.c").write_text(
        "#include <rpmc/rpmc.h>\nint main(void) { return !rpmc_result_text(RPMC_OK); }\n")
    build_project(tmp_path, tmp_path / "user", f"-DCMAKE_PREFIX_PATH={prefix}", NO_PKG_CONFIG)
    run(tmp_path / "user/user")


def test_fleet_and_tests_can_be_left_out(tmp_path):
    """This only configures: what remains is compiled as in the build under test."""
    configure(SOURCE, tmp_path, "-DRPMC_BUILD_FLEET=OFF", "-DRPMC_BUILD_TESTS=OFF")
    targets = run("ninja", "-C", tmp_path, "-t", "targets", "all")
    cache = (tmp_path / "CMakeCache.txt").read_text()
    assert "bin/rpmc:" in targets
    assert "host_fleet" not in targets and "tests/CMakeFiles" not in targets
    assert "rpmc-fleet" not in (tmp_path / "cmake_install.cmake").read_text()
    assert "-ljansson" in cache
    assert not any(f"-l{name}" in cache for name in ["sqlite3", "pq", "microhttpd", "cmocka"])
