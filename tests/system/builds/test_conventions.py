"""What a distribution expects of any CMake project. These only configure, or install what is built."""

import json
import re
import shlex
from pathlib import Path

import pytest
from packaging_support import BUILD, SOURCE, attempt, cached, configure, dynamic, run

CORES = ["-DRPMC_WITH_OPENSSL=OFF", "-DRPMC_WITH_SODIUM=OFF", "-DRPMC_WITH_BUSES=OFF"]


def targets(build):
    return run("ninja", "-C", build, "-t", "targets", "all")


def refusal(build, *options, env=None):
    """Returns CMake's error, on one line."""
    done = attempt("cmake", "-S", SOURCE, "-B", build, "-G", "Ninja", *options, env=env)
    assert done.returncode != 0
    return " ".join(done.stderr.split())


def test_standard_switches_work_until_one_of_ours_is_given(tmp_path):
    def chosen(*options):
        configure(SOURCE, tmp_path, "-DRPMC_BUILD_FLEET=OFF", *options)
        return "tests/bin/" in targets(tmp_path), "librpmc.so" in targets(tmp_path)

    assert chosen() == (True, True)
    assert chosen("-DBUILD_TESTING=OFF", "-DBUILD_SHARED_LIBS=OFF") == (False, False)
    assert chosen("-DRPMC_BUILD_TESTS=ON", "-DRPMC_BUILD_SHARED=ON") == (True, True)


def test_another_project_chooses_shared_libraries_but_gets_none_of_our_tests(tmp_path):
    (tmp_path / "CMakeLists.txt").write_text(f"""
        cmake_minimum_required(VERSION 3.21)
        project(user C)
        include(CTest)
        add_subdirectory([[{SOURCE}]] rpmc)""")
    configure(tmp_path, tmp_path / "build", "-DBUILD_SHARED_LIBS=ON")
    assert "librpmc.so" in targets(tmp_path / "build")
    assert "tests/bin/" not in targets(tmp_path / "build")


@pytest.mark.parametrize("env, fortify, protector", [
    ({}, "2", "STRONG"),
    ({"CFLAGS": "-Wp,-D_FORTIFY_SOURCE=3 -fstack-protector-all"}, "3", "ALL"),
    ({"CC": "cc -D_FORTIFY_SOURCE=3 -fstack-protector-all"}, "3", "ALL"),  # as Yocto and wrappers do
    ({"CC": "cc -D_FORTIFY_SOURCE=1 -fstack-protector"}, "2", "STRONG"),
])
def test_hardening_is_never_lowered(tmp_path, env, fortify, protector):
    run("cmake", "-S", SOURCE, "-B", tmp_path, "-G", "Ninja", *CORES, env=env)
    entry = json.loads((tmp_path / "compile_commands.json").read_text())[0]
    compiler = shlex.split(entry["command"].partition(" -o ")[0])
    macros = run(*compiler, "-Werror", "-E", "-dM", entry["file"], cwd=entry["directory"])
    assert re.findall(r"#define _FORTIFY_SOURCE (\d)", macros) == [fortify]
    assert re.findall(r"#define __SSP_(\w+)__", macros) == [protector]


@pytest.mark.parametrize("chosen, run_path", [("/usr", []), ("/", []), ("/usr/local", []),
                                              ("/opt/rpmc", ["$ORIGIN"])])
def test_only_a_private_prefix_gets_a_run_path(tmp_path, chosen, run_path):
    run("cmake", "--install", BUILD, "--prefix", chosen, "--component", "libraries",
        env={"DESTDIR": tmp_path})
    library = tmp_path / chosen[1:] / cached("CMAKE_INSTALL_LIBDIR") / "librpmc.so.1"
    assert dynamic(library, "RUNPATH") + dynamic(library, "RPATH") == run_path


def test_what_was_asked_for_is_built_or_is_an_error(tmp_path):
    said = run("cmake", "-S", SOURCE, "-B", tmp_path, "-G", "Ninja", "-DRPMC_WITH_SODIUM=OFF")
    assert "RPMC_BUILD_AGENT is left off. To have it, give -DRPMC_WITH_SODIUM=ON" in said
    for name, value, advice in [("RPMC_BUILD_AGENT", "ON", "-DRPMC_WITH_SODIUM=ON"),
                                ("RPMC_BUILD_FLEET", "ON", "-DRPMC_BUILD_AGENT=ON"),
                                ("RPMC_BUILD_TESTS", "ON", "-DRPMC_BUILD_AGENT=ON"),
                                ("BUILD_TESTING", "ON", "-DRPMC_BUILD_AGENT=ON"),
                                ("RPMC_INSTALL_SYSTEMD", "ON", "-DRPMC_BUILD_AGENT=ON"),
                                ("RPMC_INIT_SCRIPT", "/etc/init.d/rpmc", "-DRPMC_BUILD_AGENT=ON"),
                                ("RPMC_INSTALL_UPDATERS", "rauc", "-DRPMC_BUILD_AGENT=ON")]:
        error = refusal(tmp_path, "-URPMC_BUILD_*", "-URPMC_IN*", "-UBUILD_*", f"-D{name}={value}")
        assert name in error and advice in error


def test_install_settings_that_name_nothing_are_refused(tmp_path):
    quick = ["-DRPMC_BUILD_FLEET=OFF", "-DBUILD_TESTING=OFF"]
    assert re.search("'ruac'; choose among .*rauc",
                     refusal(tmp_path, *quick, "-DRPMC_INSTALL_UPDATERS=ruac"))
    assert "names a file" in refusal(tmp_path, "-DRPMC_INSTALL_UPDATERS=", "-DRPMC_INIT_SCRIPT=ON")


def test_missing_library_names_the_option_that_does_without_it(tmp_path):
    modules, build = tmp_path / "modules", tmp_path / "build"
    modules.mkdir()
    for folder in run("pkg-config", "--variable=pc_path", "pkg-config").strip().split(":"):
        for module in Path(folder).glob("*.pc"):
            if not (modules / module.name).exists():
                (modules / module.name).symlink_to(module)
    env = {"PKG_CONFIG_LIBDIR": modules, "PKG_CONFIG_PATH": ""}
    parts = [("libsodium", "RPMC_WITH_SODIUM"), ("inih", "RPMC_BUILD_AGENT"),
             ("libpq", "RPMC_BUILD_FLEET"), ("cmocka", "RPMC_BUILD_TESTS")]
    for module, _ in parts:
        (modules / f"{module}.pc").rename(tmp_path / f"{module}.pc")
    for module, option in parts:
        error = refusal(build, env=env)
        assert f"The library {module}" in error and f"-D{option}=OFF" in error
        (tmp_path / f"{module}.pc").rename(modules / f"{module}.pc")
    assert "-DRPMC_WITH_OPENSSL=OFF" in refusal(build, "-DCMAKE_DISABLE_FIND_PACKAGE_OpenSSL=ON")
