"""The example program, built away from the checkout in each of the documented ways."""

import shutil

import pytest
from packaging_support import (BIN, BUILD, EXAMPLES, SOURCE, build_project, cached, dynamic, need,
                               pkg_config, run)

VALUE = 3


@pytest.fixture
def consumer(tmp_path):
    return shutil.copytree(EXAMPLES / "consumer", tmp_path / "consumer")


@pytest.fixture
def read_with(tmp_path):
    """Runs a program on a chip whose counter is at VALUE."""
    key, chip = tmp_path / "root.key", f"sim:file={tmp_path}/chip.sim"
    key.write_bytes(bytes(range(128, 160)))
    run(BIN / "rpmc", "key", "write", "-p", chip, "--root-key", key, "--yes")
    run(BIN / "rpmc", "counter", "advance", "--to", VALUE, "-p", chip, "--root-key", key)

    def read(program):
        with key.open("rb") as stream:
            return int(run(program, chip, stdin=stream))

    return read


@pytest.fixture
def moved(tmp_path):
    """An install that is no longer where it was put."""
    run("cmake", "--install", BUILD, "--prefix", tmp_path / "first")
    return (tmp_path / "first").rename(tmp_path / "moved")


@pytest.fixture(scope="session")
def git_url(once):
    """A repository of the libraries as they are now, committed or not."""
    def snapshot(path):
        for name in [".cmake", "flashio", "librpmc"]:
            shutil.copytree(SOURCE / name, path / name)
        shutil.copy(SOURCE / "CMakeLists.txt", path)
        run("git", "init", "--initial-branch=main", cwd=path)
        run("git", "add", ".", cwd=path)
        run("git", "-c", "user.name=test", "-c", "user.email=test@example.com", "-c",
            "commit.gpgsign=false", "commit", "--no-verify", "-m", "Snapshot", cwd=path)

    return once("repository", snapshot).as_uri()


def test_pkg_config(moved, consumer, read_with):
    libdir = moved / cached("CMAKE_INSTALL_LIBDIR")
    run("cc", "read_counter.c", "-o", "shared", f"-Wl,-rpath,{libdir}",
        *pkg_config(libdir, "--cflags", "--libs", "rpmc"), cwd=consumer)
    run("cc", "-static", "read_counter.c", "-o", "static",
        *pkg_config(libdir, "--static", "--cflags", "--libs", "rpmc"), cwd=consumer)
    assert "librpmc.so.1" in dynamic(consumer / "shared", "NEEDED")
    assert read_with(consumer / "shared") == read_with(consumer / "static") == VALUE


def test_find_package(moved, consumer, read_with):
    build_project(consumer, consumer / "build", f"-DCMAKE_PREFIX_PATH={moved}")
    shared, static = consumer / "build/read-counter", consumer / "build/read-counter-static"
    assert str(moved) in run("ldd", shared)
    assert not {"librpmc.so.1", "libflashio.so.1"} & set(dynamic(static, "NEEDED"))
    assert read_with(shared) == read_with(static) == VALUE


def test_fetch_content(git_url, consumer, read_with):
    build_project(consumer, consumer / "build", f"-DRPMC_GIT_URL={git_url}")
    assert read_with(consumer / "build/read-counter") == VALUE
    run("cmake", "--install", consumer / "build", "--prefix", consumer / "installed")
    assert not (consumer / "installed").exists()


def test_firmware_project_needs_only_a_compiler(git_url, tmp_path):
    need("arm-none-eabi-gcc")
    (tmp_path / "CMakeLists.txt").write_text(f"""
        cmake_minimum_required(VERSION 3.21)
        project(firmware C)
        include(FetchContent)
        FetchContent_Declare(rpmc GIT_REPOSITORY {git_url} GIT_TAG main)
        FetchContent_MakeAvailable(rpmc)
        add_executable(firmware main.c)
        target_link_libraries(firmware PRIVATE rpmc::rpmc)""")
    (tmp_path / "main.c").write_text(
        "#include <rpmc/rpmc.h>\nint main(void) { return rpmc_counter_read(0, 0); }\n")
    build_project(tmp_path, tmp_path / "build", "-DCMAKE_SYSTEM_NAME=Generic",
                  "-DCMAKE_C_COMPILER=arm-none-eabi-gcc",
                  "-DCMAKE_C_FLAGS=-mcpu=cortex-m3 -mthumb --specs=nosys.specs",
                  "-DCMAKE_DISABLE_FIND_PACKAGE_PkgConfig=ON",
                  "-DCMAKE_DISABLE_FIND_PACKAGE_OpenSSL=ON")
    assert " T rpmc_counter_read" in run("arm-none-eabi-nm", tmp_path / "build/firmware")
